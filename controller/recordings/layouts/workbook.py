"""An Excel workbook. One sheet becomes a text table, which may then be in any of the other layouts."""

import datetime
import warnings
from collections.abc import Iterator
from typing import Any

from controller.base.errors import InputError
from controller.base.files import UserFile
from controller.recordings.layouts.workbook_archive import LimitedArchive
from controller.recordings.lines import MAX_COLUMNS

MAGIC = b"PK\x03\x04"
MAX_ROWS = 1_048_576
"""Excel's own limit."""
FREE_CELLS = 2_000_000
CELLS_PER_BYTE = 10
"""Empty cells take no room in the file, but take time to read. A cell with a number takes several bytes."""


def as_text(file: UserFile, max_bytes: int) -> tuple[UserFile, list[str]]:
    """The sheet's cells with tabs between them, and a note if there are other sheets."""
    from openpyxl.reader.excel import ExcelReader

    with file.opened() as binary, warnings.catch_warnings(action="ignore"):  # about styles and extensions
        try:
            archive = LimitedArchive(binary, file.name, file.size, max_bytes)
            reader = ExcelReader(binary, read_only=True, data_only=True, keep_links=False)
            reader.archive = archive
            reader.read()
            sheets = reader.wb.worksheets
            sizes = [archive.getinfo(sheet._worksheet_path).file_size for sheet in sheets]
            sheet = next(sheet for sheet, size in zip(sheets, sizes, strict=True) if 4 * size >= max(sizes))
            text = UserFile(file.name, max_bytes, _lines(file.name, sheet, FREE_CELLS + CELLS_PER_BYTE * file.size))
        except InputError:
            raise
        except Exception as error:  # A damaged workbook can fail anywhere in the library, in any way.
            raise InputError(
                f"{file.name} is not a text file, nor a workbook that can be opened.",
                "Save it again as .xlsx or as CSV.",
            ) from error
    return text, [f"Of the workbook's {len(sheets)} sheets, {sheet.title!r} was read."] * (len(sheets) > 1)


def _lines(source: str, sheet: Any, max_cells: int) -> Iterator[bytes]:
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
        if number * max(width, len(row)) > max_cells:
            raise InputError(
                f"The table in {source} spans over {max_cells:,} cells, the limit for a file of its size.",
                "Copy the table alone to a new workbook.",
            )
        yield ("\t".join(texts + [""] * (width - len(texts)) if texts else []) + "\n").encode(errors="replace")


def _text(value: object) -> str:
    if isinstance(value, str):
        return " ".join(value.replace('"', "").split())
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    return "" if value is None else str(value)
