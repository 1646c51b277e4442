"""Participants' codes: which spellings are one code, and which are probably a slip of the finger."""

import re
import unicodedata
from functools import lru_cache

_INVISIBLE_CATEGORIES = ("Cc", "Cf", "Zs", "Zl", "Zp")
# Letters and marks by category, which show nothing all the same: fillers and variation selectors.
_BLANKS = re.compile("[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u2800\ufe00-\ufe0f\U000e0100-\U000e01ef]")
# Cyrillic and Greek letters whose capitals look Latin.
_AS_LATIN = str.maketrans(
    "\u0430\u0432\u0441\u0435\u043d\u043a\u043c\u043e\u0440\u0442\u0445\u03b1\u03b2\u03ba\u03bf\u03c1\u03c4",
    "abcehkmoptxabkopt",
)
_AS_DIGITS = str.maketrans("oil", "011")


def spelling(code: str) -> str:
    """Less letter case and outer spaces. Up to 0.2 this alone told participants apart."""
    return unicodedata.normalize("NFKC", code.encode(errors="replace").decode()).strip().casefold()


@lru_cache(maxsize=4096)
def participant_key(code: str | None) -> str | None:
    """The same for codes that differ only in letter case, spaces or invisible characters."""
    if code is None:
        return None
    visible = "".join(c for c in spelling(code) if unicodedata.category(c) not in _INVISIBLE_CATEGORIES)
    return unicodedata.normalize("NFKC", _BLANKS.sub("", visible))


def same_participant(one: str | None, other: str | None) -> bool:
    return participant_key(one) == participant_key(other)


def look_alike(one: str, other: str) -> bool:
    """They differ only in punctuation, leading zeros or characters of one shape: `R02`, `R-2` and `RO2`, not `R-03`."""
    return bool(outlines(one) & outlines(other))


@lru_cache(maxsize=4096)
def outlines(code: str) -> frozenset[str]:
    """Codes that look alike share one of these: with its letters as they are, or read as digits."""
    key = (participant_key(code) or "").translate(_AS_LATIN)
    key = "".join(str(unicodedata.decimal(c, c)) for c in key)
    beside_digits = re.sub(r"(?<=.)[oil]+(?=[0-9])|(?<=[^a-z])[oil]+", lambda run: run[0].translate(_AS_DIGITS), key)
    return frozenset(filter(None, map(_outline, (key, beside_digits))))


def as_file_name(code: str) -> str:
    """With the letters, marks and digits of any script."""
    return "".join(c if c == "-" or unicodedata.category(c)[0] in "LMN" else "_" for c in code.strip()[:48])


def _outline(key: str) -> str:
    numbered = re.sub(r"0*([0-9]+)", "\0\\1\0", key)
    return "".join(c for c in numbered if unicodedata.category(c)[0] not in "PS")
