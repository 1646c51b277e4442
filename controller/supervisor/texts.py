"""Checks of the two texts that a caller gives outside a run's settings."""

import unicodedata

from controller.base.errors import InputError

MAX_LABEL_LENGTH = 200
MAX_KEY_LENGTH = 255


def checked_label(label: object) -> str:
    if not (isinstance(label, str) and _is_one_line(label.strip(), MAX_LABEL_LENGTH)):
        hint = f"Give one line of 1 to {MAX_LABEL_LENGTH} characters, with no control characters."
        raise InputError("A marker's label must be a short, plain text.", hint)
    return str(label).strip()


def checked_key(key: object) -> str:
    """A number or a UUID stands for its text."""
    text = str(key)
    if len(text) > MAX_KEY_LENGTH or not text or any(unicodedata.category(c) == "Cs" for c in text):
        raise InputError(f"An idempotency key must be a text of 1 to {MAX_KEY_LENGTH} characters.", "Use a UUID.")
    return text


def _is_one_line(text: str, longest: int) -> bool:
    return 0 < len(text) <= longest and not any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in text)
