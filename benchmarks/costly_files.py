"""Files that are small on the disk and huge to a parser. Each maker takes the share of its full size to make."""

import io
import random
import zipfile

from openpyxl import Workbook

_SHEET = (
    '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>{}</sheetData></worksheet>'
)


def _workbook(part, start, piece, count, end, padding=0):
    """`padding` is bytes that do not pack, so that the archive's sizes alone give nothing away."""
    Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as source, zipfile.ZipFile(made := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in set(source.namelist()) - {part}:
            archive.writestr(name, source.read(name))
        archive.writestr("xl/media/image1.png", random.Random(0).randbytes(padding))
        with archive.open(part, "w") as file:
            file.write(start.encode())
            for _ in range(int(count) // 1000):
                file.write(piece.encode() * 1000)
            file.write(end.encode())
    return made.getvalue()


def _sheet(start, piece, count, end, padding=0):
    before, after = _SHEET.split("{}")
    return _workbook("xl/worksheets/sheet1.xml", before + start, piece, count, end + after, padding)


_TEXT_CELL = ('<row><c t="inlineStr"><is><t>', "</t></is></c></row>")
COSTLY = {
    "a key of 30,000 parts": ("load_schedule", lambda share: b"a." * int(30_000 * share) + b"a = 1"),
    "a header of 30,000 parts": ("load_rig", lambda share: b"[" + b'"a" . ' * int(30_000 * share) + b"a]"),
    "40,000 dotted keys": ("load_schedule", lambda _: b"".join(b"k%d.a.a.a.a.a.a.a=1\n" % n for n in range(40_000))),
    "a row of 7 million cells": ("analyse", lambda share: _sheet("<row>", "<c><v>1</v></c>", 7e6 * share, "</row>")),
    "the same, padded": ("analyse", lambda share: _sheet("<row>", "<c><v>1</v></c>", 7e6 * share, "</row>", 2_000_000)),
    "a cell of 400 MB": ("analyse", lambda share: _sheet(_TEXT_CELL[0], "a" * 100, 4e6 * share, _TEXT_CELL[1])),
    "rows of 5,000 empty cells": ("analyse", lambda share: _sheet("", '<row><c r="GJH1"/></row>', 5e5 * share, "")),
    "4 million styles": ("analyse", lambda share: _workbook("xl/styles.xml", "<a>", "<xf/>", 4.1e6 * share, "</a>")),
}
"""For each, the function of `hoeken` that reads it, and its maker."""
