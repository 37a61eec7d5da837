"""Instances (JSON) and settings (TOML), as editors on any system save them."""

import json
import math
import re
import tomllib
from pathlib import Path
from typing import Any, NoReturn

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import OpenFile, open_file
from edgecache.inputs.printable import excerpt
from edgecache.inputs.text import PADDING, Decoder

# A string that is never closed runs to the end of its line, which keeps the search linear.
_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_TOML_TEXT = "|".join(
    [
        r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}',
        r"'''(?:[^']|'(?!''))*+'{0,5}",
        _STRING,
        r"'[^'\n]*+'?",
        r"#.*",
    ]
)
_ODD_PADDING = PADDING.strip(" \t")
_CODE_FENCE = re.compile(r"\A(\s*+)```\w*+|```(?=\s*+\Z)")


class _NotFiniteError(Exception):
    """Carries the spelling of a number that is NaN or too large for a float."""


def read_json(path: str | Path) -> dict[str, Any]:
    """The JSON object in the file at `path`."""
    with open_file(path, limits.MAX_JSON_BYTES) as file:
        text, bare = _prepare(file, _STRING)
        try:
            document = json.loads(
                text, parse_float=_finite, parse_constant=_finite, parse_int=_integer
            )
        except json.JSONDecodeError as error:
            _refuse(text, error.pos, f"not valid JSON: {_json_cause(error)}")
        except _NotFiniteError as error:
            _refuse_number(text, bare, str(error))
        if not isinstance(document, dict):
            _refuse(text, len(text) - len(text.lstrip()), "expected a JSON object, in { }")
        _check_unique_keys(text)
        return document


def read_toml(path: str | Path) -> dict[str, Any]:
    """The TOML table in the file at `path`."""
    with open_file(path, limits.MAX_TOML_BYTES) as file:
        text, bare = _prepare(file, _TOML_TEXT)
        # Each dot in a key is a level, and the parser's work grows with their square.
        for key in re.finditer(rf"\.(?:[\w \t-]*+\.){{{limits.MAX_NESTING - 1},}}+", bare):
            _check_nesting(text, key.start(), key[0].count(".") + 1)
        # Python refuses to convert a very long integer, with an error that names no line.
        digits = re.search(r"(?<![\w.])\w{309,}+(?![ \t]*[=.])", bare)
        if digits:
            _refuse_number(text, bare, digits[0])
        try:
            return tomllib.loads(text, parse_float=_finite)
        except _NotFiniteError as error:
            _refuse_number(text, bare, str(error))
        except ValueError as error:
            _refuse_toml(text, str(error))


def _prepare(file: OpenFile, quoted: str) -> tuple[str, str]:
    """The text without odd padding, and a copy with the `quoted` parts masked, equally long."""
    text = "".join(Decoder(file).pieces(2**20))
    text = _CODE_FENCE.sub(lambda fence: fence[1] or "", text)
    if any(space in text for space in _ODD_PADDING):
        text = re.sub(f"({quoted})|[{_ODD_PADDING}]", lambda found: found[1] or " ", text)
    if not text.strip():
        raise InputError("the file is empty")
    bare = re.sub(quoted, lambda found: "_".ljust(len(found[0])), text)
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > limits.MAX_NESTING:
            _check_nesting(text, bracket.start(), depth)
    return text, bare


def _check_nesting(text: str, position: int, depth: int) -> None:
    limits.check_limit(f"line {_line_at(text, position)}: the nesting", depth, limits.MAX_NESTING)


def _check_unique_keys(text: str) -> None:
    """Python's parser would keep the last of two equal keys without a word."""
    open_objects: list[set[str]] = []
    for token in re.finditer(rf"({_STRING})(\s*+:)?|[{{}}]", text):
        if token[0] == "{":
            open_objects.append(set())
        elif token[0] == "}":
            open_objects.pop()
        elif token[2]:
            key = json.loads(token[1])
            if key in open_objects[-1]:
                _refuse(text, token.start(), f"the key {excerpt(key)} appears twice")
            open_objects[-1].add(key)


def _finite(spelling: str) -> float:
    value = float(spelling)
    if not math.isfinite(value):
        raise _NotFiniteError(spelling)
    return value


def _integer(spelling: str) -> int:
    _finite(spelling)
    return int(spelling)


def _json_cause(error: json.JSONDecodeError) -> str:
    before = error.doc[: error.pos].rstrip()
    after = error.doc[error.pos : error.pos + 2]
    if not after:
        return "the file ends too soon"
    if after.startswith(("//", "/*", "#")):
        return "comments are not allowed"
    if before.endswith(",") and after[0] in "]}":
        return f"no comma is allowed before {after[0]}"
    if after[0] in "'\u2018\u201c":
        return 'text needs straight double quotes (")'
    return error.msg.removesuffix(" at").lower()


def _refuse_toml(text: str, message: str) -> NoReturn:
    cause, _, place = message.partition(" (at ")
    lines = text.rstrip().split("\n")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1]
    if cause.startswith("Cannot overwrite"):
        cause = "this key is set twice"
    elif "\\" in line:
        cause += "; put a Windows path in single quotes"
    elif re.search(r"=\s*-?\d+,\d", line):
        cause += "; write decimals with a point, and lists in [ ]"
    elif cause == "Invalid value":
        cause += '; text needs straight quotes ("), and true and false are in lower case'
    start = sum(len(earlier) + 1 for earlier in lines[: number - 1])
    _refuse(text, start, f"not valid TOML: {cause[:1].lower()}{cause[1:200]}")


def _refuse_number(text: str, bare: str, spelling: str) -> NoReturn:
    found = re.search(rf"(?<![\w.]){re.escape(spelling[:400])}", bare)
    _refuse(text, found.start() if found else 0, f"{excerpt(spelling, 20)} is not a finite number")


def _refuse(text: str, position: int, cause: str) -> NoReturn:
    start = max(text.rfind("\n", 0, position) + 1, position - 40)
    near = text[start : start + 100].partition("\n")[0].strip()
    where = f", near {excerpt(near)}" if near else ""
    raise InputError(f"line {_line_at(text, position)}{where}: {cause}")


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
