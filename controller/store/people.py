"""What is kept of a participant beside their runs. As in `records`, a field that is added needs a default."""

import unicodedata
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from controller.store.codes import look_alike, participant_key, same_participant, spelling
from controller.store.records import Record

_MOST_WARNINGS = 3


def _plain(text: str) -> str:
    # Control characters could command a terminal, and lone surrogates cannot be stored.
    if any(unicodedata.category(c) in ("Cc", "Cs") and c not in "\r\n\t" for c in text):
        raise ValueError("must be plain text, with no control characters")
    return text.strip()


def _visible(text: str) -> str:
    if not participant_key(text):
        raise ValueError("must have a visible character")
    return text


Code = Annotated[str, Field(max_length=64), AfterValidator(_plain), AfterValidator(_visible)]
Text = Annotated[str, Field(max_length=2000), AfterValidator(_plain)]
Side = Literal["left", "right", "both"]
Language = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,35}$")]
Pain = Annotated[float, Field(strict=True, ge=0, le=10)]
Scores = Annotated[dict[Code, Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]], Field(max_length=20)]


class Participant(Record):
    """A person, known by a code and never by a name."""

    id: str = Field(description="A UUID. It stays when the code is corrected, and serves wherever a code does.")
    code: str
    side: Side | None = Field(None, description="The arm that exercises.")
    goals: str = ""
    language: str | None = Field(None, description="Of the patient's view, as a tag such as `ta`.")
    created_at: datetime


class Note(Record):
    """Written about a participant, or after one run."""

    id: str
    participant: str | None = None
    run: str | None = Field(None, description="The id of the run that it is about.")
    written_at: datetime
    text: str = ""
    pain: float | None = Field(None, description="From 0, none, to 10, the worst imaginable.")
    scores: dict[str, float] = Field({}, description="Clinical scores, by the name of their scale.")


class Programme(Record):
    """A participant's exercises, as set at one time. A change is a new version."""

    participant: str
    version: int = Field(description="From 1.")
    created_at: datetime
    rig: str
    settings: dict[str, Any] = Field(description="Those of a run.")
    note: str | None = None


def identify(wanted: str, codes: dict[str, str]) -> str | None:
    """The id that a code or an id stands for, among `codes` by id.

    0.2 let codes differ by an inner space. Each such participant is still found by their own spelling.
    """
    if wanted in codes:
        return wanted
    same = [known for known, code in codes.items() if participant_key(code) == participant_key(wanted)]
    return next((known for known in same if spelling(codes[known]) == spelling(wanted)), same[0] if same else None)


def code_warnings(code: str, own: Participant | None, everybody: list[Participant]) -> list[str]:
    """`own` is the participant whom the code stands for, or None if it is new."""
    code, warnings = own.code if own else code, []
    for other in everybody:
        if not look_alike(code, other.code) or other == own:
            continue
        if own is None:
            warnings.append(f"{code} is a new participant, with no range or programme. Did you mean {other.code}?")
        elif same_participant(code, other.code):
            warnings.append(
                f"{code!a} and {other.code!a} differ only in spaces or invisible characters, but were stored "
                "as two participants. Merge them, or correct one code."
            )
        else:
            warnings.append(
                f"{code} and {other.code} are two participants, each with a range of their own. "
                "If they are one person, merge them."
            )
    return warnings[:_MOST_WARNINGS]
