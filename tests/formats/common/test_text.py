import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hps_fg.errors import InputError
from hps_fg.formats.common.table import parse_table
from hps_fg.formats.common.text import MAX_NESTING, decode_text, parse_json, read_text, read_toml

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, newline):
    text = "# Müller, café\n1 2 3\n"
    assert decode_text(text.replace("\n", newline).encode(encoding), "f") == text


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "empty"), (b" \r\n", "empty"), (b"\x89PNG\0\0\0\r" * 9, "binary"), ("1 2".encode("utf-16")[:-1], "cut off")],
)
def test_what_is_not_text_is_named(tmp_path, content, words):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_text(tmp_path / "f")


def test_missing_files_folders_and_large_files_are_refused(tmp_path):
    (tmp_path / "large").write_text("x" * 101)
    for name, words in [("absent", "no such file"), (".", "is a folder"), ("large", "over the limit")]:
        with pytest.raises(InputError, match=words):
            read_text(tmp_path / name, limit=100)


@pytest.mark.parametrize("depth", [MAX_NESTING + 1, 100_000])
def test_deep_nesting_is_refused(tmp_path, depth):
    (tmp_path / "f.toml").write_text("a = " + "[" * depth + "]" * depth)
    with pytest.raises(InputError, match="nested deeper"):
        read_toml(tmp_path / "f.toml")
    with pytest.raises(InputError, match="nested deeper"):
        parse_json("[" * depth + "]" * depth, "f")


def test_json_at_the_limit_of_nesting_is_read():
    text = "[" * MAX_NESTING + "]" * MAX_NESTING
    assert parse_json(text, "f") == json.loads(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [('{"a": [1,', "cut off"), ('{\n"a": 1,}', "line 2.*trailing commas"), ('{"a": 1, "a": 2}', "'a' occurs twice")],
)
def test_broken_json_is_named(text, words):
    with pytest.raises(InputError, match=words):
        parse_json(text, "f")


@given(
    rows=st.lists(st.lists(st.floats(-1e9, 1e9), min_size=4, max_size=4), min_size=1, max_size=6),
    marks=st.sampled_from([(" ", "."), ("   ", ","), ("\t", "."), ("\t", ","), (",", "."), (", ", "."), (";", ",")]),
    above=st.sampled_from(["", "Take 3\n\n", "# a comment, with 1 2 3 4 numbers\n", "sep=;\n"]),
    quoted=st.booleans(),
    between=st.sampled_from(["\n", "\n\n", "\n;;;\n", "\n# remark\n"]),
)
def test_a_table_reads_the_same_however_it_is_saved(rows, marks, above, quoted, between):
    separator, decimal = marks
    quote = '"' if quoted else ""
    lines = [separator.join(quote + repr(value).replace(".", decimal) + quote for value in row) for row in rows]
    table = parse_table(above + between.join([separator.join("abcd"), *lines]) + "\n", "f")
    assert table.header == tuple("abcd")
    np.testing.assert_array_equal(table.numbers(range(4)), rows)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1.5;2.5;3.5\n1,234;2.5;3.5\n", "line 2: a number has a comma"),
        ("1;2;3\n1.234,5;2;3\n", "line 2, column 1: '1.234,5' is not a plain number"),
        ("1 2 3\n1 2\n4 5 6\n", "line 2: has 2 of the 3"),
        ("only words\n", "no rows of numbers"),
        ("1 " * 60_000, "line of over"),
    ],
    ids=["two marks", "thousands", "short row", "words", "long line"],
)
def test_doubtful_tables_are_refused_with_their_place(text, words):
    with pytest.raises(InputError, match=words):
        parse_table(text, "f").numbers(range(3))
