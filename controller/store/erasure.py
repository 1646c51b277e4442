"""Takes an erased participant's codes out of other people's runs. What somebody typed as a note is left alone."""

import json
import re
import sqlite3
from collections.abc import Collection

from controller.store import rows
from controller.store.people import Participant, identify

_AFTER_A_CODE = r"'s |\?$|( and .+)? (is a new participant|are two participants|differ only)"
"""In a notice. A code such as `A` or `1` is an ordinary word anywhere else."""


def codes_of(connection: sqlite3.Connection, participant: Participant) -> set[str]:
    """Every spelling that was typed, and their earlier codes unless those are now somebody else's."""
    known = {one.id: one.code for one in rows.select_participants(connection)}
    typed = connection.execute("SELECT DISTINCT participant_id, json_extract(record, '$.participant') FROM runs")
    theirs = {code for owner, code in typed if code and (identify(code, known) or owner) == participant.id}
    return {participant.code, *theirs}


def without_codes(notices: list[str], codes: Collection[str]) -> list[str]:
    written = "|".join(map(re.escape, [*codes, *map(ascii, codes)]))
    return [re.sub(rf"(?<!\S)({written})(?={_AFTER_A_CODE})", "[erased]", notice) for notice in notices]


def erase_codes(connection: sqlite3.Connection, codes: Collection[str]) -> None:
    """A run that was played under one of them, and then given to somebody else, gets that person's code."""
    for table, key in (("runs", "id"), ("totals", "run")):
        query = f"""SELECT {key}, (SELECT participant FROM runs WHERE id = one.{key}),
            coalesce(json_extract(record, '$.notices'), '[]'), json_extract(record, '$.participant')
            FROM {table} AS one"""
        for number, code, text, typed in connection.execute(query).fetchall():
            notices = without_codes(json.loads(text), codes)
            if notices != json.loads(text) or typed in codes:
                changed = "json_replace(record, '$.notices', json(?), '$.participant', ?)"
                update = f"UPDATE {table} SET record = {changed} WHERE {key} = ?"
                connection.execute(update, (json.dumps(notices), code, number))
