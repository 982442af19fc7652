"""Text files as people save them, within limits of size and nesting."""

import codecs
import json
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from hps_fg.errors import InputError

MAX_TEXT_BYTES = 1_000_000_000
MAX_JSON_BYTES = 500_000_000
MAX_TOML_BYTES = 5_000_000
MAX_NESTING = 64

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like the UTF-16 mark, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_file(path: Path, limit: int | None = None) -> int:
    """The size in bytes of a file that exists, can be read, is not empty and is within the limit."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, but a file is needed. Name the file inside it.")
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the path.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from error
    if size == 0:
        raise InputError(f"{path}: the file is empty. Export or copy it again.")
    if limit is not None and size > limit:
        raise InputError(
            f"{path}: has {size / 1e6:,.0f} MB, over the limit of {limit / 1e6:,.0f} MB for this kind of file. "
            "Check that it is the right file, or split or thin it."
        )
    return size


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """A file's text, with every line ending in a plain newline."""
    check_file(path, limit)
    return decode_text(path.read_bytes(), path)


def decode_text(content: bytes, source: Path | str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark, or else Windows-1252."""
    encoding = guess_encoding(content[:4096])
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{source}: is not valid {encoding.upper()} text at byte {error.start}, so it is damaged or cut off. "
                "Export or copy it again."
            ) from error
        text = content.decode("cp1252", errors="replace")  # only names can be wrong: digits are alike in all code pages
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS tools
    if "\x00" in text:
        raise InputError(f"{source}: holds binary data where text is expected. Check that it is the right file.")
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty. Export or copy it again.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")


def has_unknown_code_page(path: Path) -> bool:
    """Whether a text file is in no form of Unicode, so that its letters beyond ASCII are read by a guess."""
    content = path.read_bytes()
    if content.startswith(b"PK") or guess_encoding(content[:4096]) != "utf-8":
        return False
    return content.decode(errors="ignore").encode() != content


def guess_encoding(start: bytes) -> str:
    """The encoding that the first bytes of a file show."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_json(path: Path, limit: int = MAX_JSON_BYTES) -> Any:
    return parse_json(read_text(path, limit), path)


def parse_json(text: str, source: Path | str) -> Any:
    def without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs) and any(mapping[key] != value for key, value in pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{source}: the key {key!r} occurs twice in one object. Keep only one.")
        return mapping

    try:
        return _within_nesting(json.loads(text, object_pairs_hook=without_conflicts), source)
    except RecursionError:
        raise _too_deep(source) from None
    except json.JSONDecodeError as error:
        if not text.rstrip().endswith(("}", "]")) or error.pos >= len(text.rstrip()):
            cure = "The file is cut off or is not JSON. Export or copy it again."
        else:
            cure = "Mend it there; JSON allows no comments, single quotes or trailing commas."
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). {cure}"
        ) from error
    except ValueError as error:
        raise InputError(f"{source}: holds a number with thousands of digits. Check the file.") from error


def read_toml(path: Path, limit: int = MAX_TOML_BYTES) -> dict[str, Any]:
    try:
        return _within_nesting(tomllib.loads(read_text(path, limit)), path)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}. Mend it there.") from error


def _within_nesting(document: Any, source: Path | str) -> Any:
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(MAX_NESTING):
        contents = (item.values() if isinstance(item, dict) else item for item in level)
        level = [child for content in contents for child in content if type(child) in (dict, list)]
    if level:
        raise _too_deep(source)
    return document


def _too_deep(source: Path | str) -> InputError:
    return InputError(f"{source}: is nested deeper than the limit of {MAX_NESTING} levels. Check the file.")
