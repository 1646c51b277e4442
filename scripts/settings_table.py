"""Writes the table of a run's settings in docs/therapy.md from the model: `python scripts/settings_table.py`."""

import re
from pathlib import Path
from typing import Any

from controller.therapy.request import RunRequest

PAGE = Path(__file__).parents[1] / "docs/therapy.md"
_TABLE = re.compile(r"^\| setting \| default \|.*?\n\n", re.MULTILINE | re.DOTALL)
_GROUPS = ["Motion", "Exercise", "Forces", "Schedule", "Labels"]


def with_table(page: str) -> str:
    fields = sorted(
        RunRequest.model_json_schema()["properties"].items(), key=lambda it: _GROUPS.index(it[1]["x-group"])
    )
    rows = [f"| `{name}` | {_default(field)} | {_limits(field)} | {field['description']} |" for name, field in fields]
    table = "\n".join(["| setting | default | limits | meaning |", "|---|---|---|---|", *rows])
    return _TABLE.sub(lambda _: table.replace("|  |", "| |").replace("|  |", "| |") + "\n\n", page, count=1)


def _default(field: dict[str, Any]) -> str:
    value = field.get("default")
    return "" if value is None or value is False else f"`{value}`" if isinstance(value, str) else f"{value:g}"


def _limits(field: dict[str, Any]) -> str:
    kind = field.get("anyOf", [field])[0]
    if "maximum" in kind and kind["maximum"] < 1e9:
        least = f">{kind['exclusiveMinimum']:g}" if "exclusiveMinimum" in kind else f"{kind['minimum']:g}"
        return f"{least}…{kind['maximum']:,g}"
    most = kind.get("maxItems") or kind.get("maxLength")
    return f"length≤{most:,}" if most else ""


if __name__ == "__main__":
    PAGE.write_text(with_table(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
