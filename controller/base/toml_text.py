"""TOML as users type it, refused quickly where it would cost far more to parse than its size suggests."""

import re
import tomllib
from typing import Any

from controller.base.errors import InputError

MAX_KEY_PARTS = 8
"""The parser's time and memory grow with the square of a dotted key's length."""
MAX_TABLES = 20_000
"""Each header, and each dot in a key, makes a table that costs the parser a kilobyte."""

_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?"""
_NAME = rf"(?:{_PART})(?:[ \t]*+\.[ \t]*+(?:{_PART}))*+"
_LONG_TEXT = r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"*' + r"|'''(?:[^']|'(?!''))*+'*"
_TOKEN = re.compile(rf"#.*|{_LONG_TEXT}|(?P<header>^[ \t]*+\[\[?[ \t]*+)?(?P<name>{_NAME})(?P<end>[ \t]*+[=\]])?", re.M)


def parse_toml(text: str) -> dict[str, Any]:
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # These come with text that is pasted from a page.
    _check_keys(text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = " The line is " + repr(text.split("\n")[int(found[1]) - 1].strip()[:80]) + "." if found else ""
        raise InputError(
            f"This is not valid TOML: {str(error)[:200]}.{line}",
            'Write each key once, as key = value, with a decimal point in numbers and "straight quotes" around text.',
        ) from error


def _check_keys(text: str) -> None:
    tables = 0
    for token in _TOKEN.finditer(text):
        parts = len(re.findall(_PART, token["name"] or ""))
        if parts > MAX_KEY_PARTS:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"The key in line {line} has {parts:,} parts, and the limit is {MAX_KEY_PARTS}.",
                "Check that it is the right file. Text needs quotes around it.",
            )
        end = (token["end"] or " ")[-1]
        tables += parts - 1 if end == "=" else parts if end == "]" and token["header"] else 0
        if tables > MAX_TABLES:
            raise InputError(f"It has over {MAX_TABLES:,} tables, the limit.", "Check that it is the right file.")
