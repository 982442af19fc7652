"""Small damage to a file's bytes, words and lines, and to the values of a JSON document."""

import json
import re
from random import Random
from typing import Any

_WORDS = (
    *(b"0", b"-0", b"1", b"-1", b"2", b"3", b"255", b"0.5", b"1e-9", b"1e-320", b"1e9", b"9e11", b"1e30", b"1e308"),
    *(
        b"1e999",
        b"nan",
        b"inf",
        b"-inf",
        b"2147483647",
        b"4294967296",
        b"9" * 20,
        b"9" * 5000,
        b"1,5",
        b"1.2.3",
        b"1_0",
    ),
    *(
        b"",
        b"{",
        b"}",
        b'"',
        b"\\",
        b"#",
        b";",
        b"\t",
        b"null",
        b"[]",
        b"<a>",
        b"&a;",
        b"\xb2",
        "\u00b2\u0663".encode(),
    ),
)
_VALUES: tuple[Any, ...] = (
    None,
    True,
    0,
    -1,
    1,
    2,
    3,
    0.5,
    1e-320,
    1e308,
    10**9,
    10**30,
    10**400,
    float("nan"),
    "",
    "a",
    [],
    {},
    [[]],
    [0],
    [0] * 3,
    [0] * 4,
)
_WORD = re.compile(rb"[^\s,;<>\"=:\[\]]+")


def mutated(content: bytes, random: Random) -> bytes:
    if content.startswith(b"{") and random.random() < 0.7:
        return _with_other_values(content, random)
    for _ in range(random.choice((1, 1, 1, 2, 3, 8))):
        content = random.choice((_bytes, _word, _word, _word, _line, _column, _span, _block))(content or b"0", random)
    return content


def _place(length: int, random: Random) -> int:
    """Headers come first and decide most, so early places are likelier."""
    return int(length * random.random() ** random.choice((1, 3)))


def _bytes(content: bytes, random: Random) -> bytes:
    place = _place(len(content), random)
    new = random.choice((random.randbytes(1), random.randbytes(4), b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4)))
    return content[:place] + new + content[place + len(new) :]


def _word(content: bytes, random: Random) -> bytes:
    words = list(_WORD.finditer(content))
    if not words:
        return content
    word, new = words[_place(len(words), random)], random.choice((random.choice(_WORDS), random.choice(words)[0]))
    if random.random() < 0.15 and len(new) < 50:
        return content.replace(word[0], new)
    return content[: word.start()] + new + content[word.end() :]


def _line(content: bytes, random: Random) -> bytes:
    lines = content.split(b"\n")
    place = _place(len(lines), random)
    lines[place : place + random.choice((0, 1, 1, 5))] = [random.choice(lines)] * random.choice((0, 0, 1, 2, 70))
    return b"\n".join(lines)


def _column(content: bytes, random: Random) -> bytes:
    """The same word in every line, which one damaged cell cannot stand for."""
    pattern = re.compile(rb"^((?:[^\s,]+[ ,]+){%d})[-0-9.e]+" % random.randrange(12), re.MULTILINE)
    new = random.choice(_WORDS)[:50]
    return pattern.sub(lambda match: match[1] + new, content)


def _span(content: bytes, random: Random) -> bytes:
    start = _place(len(content), random)
    end = start + random.choice((1, 2, 8, 100, len(content)))
    return content[:start] + content[start:end] * random.choice((0, 0, 2)) + content[end:]


def _block(content: bytes, random: Random) -> bytes:
    """One number for all in a run of lines, which keeps a file well formed and makes its contents absurd."""
    lines, new = content.split(b"\n"), random.choice(_WORDS[:13])
    start = random.randrange(len(lines))
    rows = slice(start, start + random.choice((1, 5, 20, len(lines))))
    lines[rows] = [re.sub(rb"-?[0-9]+[.,][0-9]+", new, line) for line in lines[rows]]
    return b"\n".join(lines)


def _with_other_values(content: bytes, random: Random) -> bytes:
    document = json.loads(content)
    for _ in range(random.choice((1, 1, 2, 3))):
        places = list(_places(document))
        if places:
            parent, key = random.choice(places)
            if random.random() < 0.2:
                del parent[key]
            else:
                parent[key] = json.loads(json.dumps(random.choice(_VALUES)))
    return json.dumps(document).encode()


def _places(node: Any) -> list[tuple[Any, Any]]:
    keys = list(node) if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    return [place for key in keys for place in ((node, key), *_places(node[key]))]
