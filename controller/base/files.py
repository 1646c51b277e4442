"""Users' files: text read however it was saved, and results written whole or not at all."""

import codecs
import io
import os
import re
import secrets
import sys
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from controller.base.errors import InputError

CHUNK_BYTES = 1 << 17

# The UTF-32 marks come first, because one of them starts with a UTF-16 mark.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
"""Each byte that is not UTF-8, as the Western European code page reads it."""
_EVERYDAY = {
    "cp932": re.compile(rb"[\x81-\x83\x88-\x98].", re.DOTALL),
    "gbk": re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]"),
    "cp950": re.compile(rb"[\xa1-\xc6].", re.DOTALL),
}
"""In the Japanese and the two Chinese code pages: punctuation, kana and the characters in daily use."""
_CODE_PAGES = {
    "cp932": "Japanese (Shift JIS)",
    "gbk": "Chinese (GBK)",
    "cp950": "Chinese (Big5)",
    "cp1252": "Western European",
    "mbcs": "this computer's code page",
}


class UserFile:
    """A file that can be read many times over, a piece at a time, so that its size costs no memory.

    Its bytes are `content` where that is given, and `path` then only names them.
    """

    def __init__(self, path: str | os.PathLike[str], max_bytes: int, content: Iterable[bytes] | None = None) -> None:
        self.name = str(path)
        self._max_bytes = max_bytes
        self._copy: BinaryIO | None = None
        if content is not None:
            self._keep(content)
        elif not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
            self._keep(self._pieces())  # A pipe can be read only once.
        with self.opened() as file:
            self.size = file.seek(0, os.SEEK_END)
        self._check_size(self.size)

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        try:
            if "\0" in self.name:
                raise OSError("no file can have that name")
            if self._copy:
                self._copy.seek(0)
            with nullcontext(self._copy) if self._copy else Path(self.name).open("rb") as file:
                yield file
        except OSError as error:
            hint = "Check the file's name and permissions."
            raise InputError(f"Cannot read {self.name}: {_reason(error)}.", hint) from error

    def head(self, count: int) -> bytes:
        with self.opened() as file:
            return file.read(count)

    @cached_property
    def encoding(self) -> str:
        head = self.head(4096)
        for marks, encoding in _MARKS:
            if head.startswith(marks):
                return encoding
        if head.count(0) > len(head) // 4:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        if self._is_in("utf-8"):
            return "utf-8"
        if sys.platform == "win32":
            return "mbcs"
        # Code pages agree on digits and on every key, so the wrong one can only misspell a name or a comment.
        fits = {encoding: self._fit(encoding) for encoding in _EVERYDAY if self._is_in(encoding)}
        return max(fits, key=fits.__getitem__) if max(fits.values(), default=0) > 0.5 else "cp1252"

    def text(self) -> Iterator[str]:
        """The text in pieces, with "\\n" line ends."""
        western = self.encoding == "cp1252"
        errors = "surrogateescape" if western else "replace" if self.encoding == "mbcs" else "strict"
        damaged = InputError(f"{self.name} is not a text file, or is damaged.", "Save it again as UTF-8 text.")
        try:
            for count, text in enumerate(self._decoded("utf-8" if western else self.encoding, errors)):
                if "\0" in text:
                    raise damaged
                text = text.translate(_WESTERN) if western and not text.isascii() else text
                yield (text if count else text.lstrip("\ufeff")).removesuffix("\x1a")
        except UnicodeError as error:
            raise damaged from error

    @contextmanager
    def blaming_encoding(self) -> Iterator[None]:
        """A code page does not name itself. So where what was read is refused, a wrong guess may be the cause."""
        try:
            yield
        except InputError as error:
            if self.encoding not in _CODE_PAGES:
                raise
            raise InputError(
                error.message,
                f"{error.hint} The file's encoding may be the cause: it is not UTF-8, "
                f"and was read as {_CODE_PAGES[self.encoding]}. Save it as UTF-8.",
                code=error.code,
            ) from error

    def _pieces(self) -> Iterator[bytes]:
        with self.opened() as file:
            while piece := file.read(CHUNK_BYTES):
                yield piece

    def _keep(self, content: Iterable[bytes]) -> None:
        try:
            copy = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this object)
            weakref.finalize(self, copy.close)
            for piece in content:
                copy.write(piece)
                self._check_size(copy.tell())
        except OSError as error:
            hint = "Make room in the folder for temporary files."
            raise InputError(f"Cannot keep a copy of {self.name}: {_reason(error)}.", hint) from error
        self._copy = copy

    def _check_size(self, size: int) -> None:
        if size > self._max_bytes:
            raise InputError(
                f"{self.name} is larger than the limit of {self._max_bytes:,} bytes.",
                "Check that it is the right file.",
            )

    def _decoded(self, encoding: str, errors: str = "strict") -> Iterator[str]:
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
        yield from map(decoder.decode, self._pieces())
        yield decoder.decode(b"", final=True)

    def _is_in(self, encoding: str) -> bool:
        try:
            for _ in self._decoded(encoding):
                pass
        except UnicodeError:
            return False
        return True

    def _fit(self, encoding: str) -> float:
        """The share of the characters beyond ASCII that are everyday ones of this code page.

        A Western `°C` or `’s` also reads as one such character, so one that stands alone counts only where it cannot
        be a Western sign and the letter after it.
        """
        text = next((text for text in self._decoded(encoding) if not text.isascii()), "")
        everyday = total = 0
        for run in re.finditer(r"[^\0-\x7f]+", text):
            codes = [character.encode(encoding, "replace") for character in run[0]]
            total += len(codes)
            in_word = text[max(run.start() - 1, 0) : run.start()].isalpha()
            if len(codes) > 1 or (not in_word and (codes[0][-1] > 0x7F or codes[0].endswith(b"\\"))):
                everyday += sum(bool(_EVERYDAY[encoding].fullmatch(code)) for code in codes)
        return everyday / max(total, 1)


def read_text(path: str | Path, max_bytes: int) -> str:
    """The file's text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    return "".join(UserFile(path, max_bytes).text())


@contextmanager
def reading(path: str | Path, max_bytes: int) -> Iterator[str]:
    """The same text, for a block that parses it. The block's refusal names a guessed encoding as a possible cause."""
    file = UserFile(path, max_bytes)
    text = "".join(file.text())
    with file.blaming_encoding():
        yield text


@contextmanager
def writing(path: str | Path) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block ends well."""
    try:
        if "\0" in str(path):
            raise OSError("no file can have that name")
        if Path(path).exists() and not Path(path).is_file():  # A pipe or a device must not be replaced.
            with Path(path).open("wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError("it is read-only")
        draft = target.with_name(f".hoeken-{secrets.token_hex(6)}.part")
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {_reason(error)}.", "Name a file in a folder that exists, is writable and has room."
        ) from error


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
