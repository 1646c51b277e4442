"""An Excel workbook. One sheet becomes a text table, which may then be in any of the other layouts."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from controller.base.errors import InputError
from controller.base.files import UserFile
from controller.recordings.lines import MAX_COLUMNS

MAGIC = b"PK\x03\x04"
MAX_ROWS = 1_048_576
"""Excel's own limit."""
MAX_PART_BYTES = 20_000_000
"""For styles and the like, which are read whole."""


def as_text(file: UserFile, max_bytes: int) -> tuple[UserFile, list[str]]:
    """The sheet's cells with tabs between them, and a note if there are other sheets."""
    from openpyxl import load_workbook

    with file.opened() as binary, warnings.catch_warnings(action="ignore"):  # about styles and extensions
        try:
            archive = zipfile.ZipFile(binary)
            _check_unpacked_size(file.name, archive, max_bytes)
            sheets = load_workbook(binary, read_only=True, data_only=True, keep_links=False).worksheets
            sizes = [archive.getinfo(sheet._worksheet_path).file_size for sheet in sheets]
            sheet = next(sheet for sheet, size in zip(sheets, sizes, strict=True) if 4 * size >= max(sizes))
            text = UserFile(file.name, max_bytes, _lines(file.name, sheet))
        except InputError:
            raise
        except Exception as error:  # A damaged workbook can fail anywhere in the library, in any way.
            raise InputError(
                f"{file.name} is not a text file, nor a workbook that can be opened.",
                "Save it again as .xlsx or as CSV.",
            ) from error
    return text, [f"Of the workbook's {len(sheets)} sheets, {sheet.title!r} was read."] * (len(sheets) > 1)


def _check_unpacked_size(source: str, archive: zipfile.ZipFile, max_bytes: int) -> None:
    """By the archive's own list of sizes, past which `zipfile` unpacks nothing."""
    parts = archive.infolist()
    streamed = ("worksheets/", "sharedStrings", "calcChain", "media/", "charts/", "pivotCache/")
    whole = [part for part in parts if not any(name in part.filename for name in streamed)]
    for chosen, limit, what in ((parts, max_bytes, "unpacks"), (whole, MAX_PART_BYTES, "has styles that unpack")):
        if sum(part.file_size for part in chosen) > limit:
            raise InputError(
                f"{source} {what} to more than the limit of {limit:,} bytes.", "Save the sheet with the table as CSV."
            )


def _lines(source: str, sheet: Any) -> Iterator[bytes]:
    margin = (sheet.min_column or 1) - 1
    sheet.reset_dimensions()  # Some programs state them wrongly, which would cut the table short.
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > MAX_ROWS or len(row) > MAX_COLUMNS:
            raise InputError(
                f"{source} has cells beyond the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns.",
                "Copy the table alone to a new workbook.",
            )
        texts = [_text(value) for value in (row if any(row[:margin]) else row[margin:])]
        width = max(width, len(texts))
        yield ("\t".join(texts + [""] * (width - len(texts)) if texts else []) + "\n").encode(errors="replace")


def _text(value: object) -> str:
    if isinstance(value, str):
        return " ".join(value.replace('"', "").split())
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    return "" if value is None else str(value)
