"""The file of a backup or of one participant: a ZIP archive with a store, a manifest and perhaps other files."""

import json
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Literal

from controller.base.errors import InputError, StorageError
from controller.base.files import writing
from controller.store import space
from controller.store.folder import SCRATCH_PREFIX, STORE_NAME

Kind = Literal["backup", "participant"]
FORMAT = 1
MAX_MEMBERS = 100_000
_MANIFEST = "hoeken-archive.json"
_MAX_MANIFEST_BYTES = 10_000
_OTHER_KIND = {
    "backup": ("holds one participant, not a whole backup", "Import it instead."),
    "participant": (
        "is a whole backup, not one participant",
        "Restore it into an empty folder, and export them there.",
    ),
}


@contextmanager
def scratch_folder(beside: Path) -> Iterator[Path]:
    """On the same disk as a file where that can be, since the folder for temporary files is often small."""
    with ExitStack() as held:
        try:
            name = held.enter_context(tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=beside.parent))
        except (OSError, ValueError):
            name = held.enter_context(tempfile.TemporaryDirectory(prefix="hoeken-"))
        yield Path(name).absolute()


def pack(path: Path, kind: Kind, store: Path, others: Iterable[tuple[Path, str]] = ()) -> None:
    """`others` are files, each with its name in the archive."""
    with (
        writing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive,
    ):
        archive.writestr(_MANIFEST, json.dumps({"format": FORMAT, "kind": kind}))
        archive.write(store, STORE_NAME)
        for other, name in others:
            archive.write(other, name)


def is_archive(path: Path) -> bool:
    """Ours begin with their manifest, whose name follows a header of 30 bytes."""
    with path.open("rb") as file:
        return file.read(30 + len(_MANIFEST))[30:] == _MANIFEST.encode()


def unpack(path: Path, kind: Kind, into: Path) -> list[str]:
    """Gives the names of the files beside the store. Every file's checksum is verified."""
    try:
        with zipfile.ZipFile(path) as archive:
            _check_manifest(archive, path, kind)
            members = [one for one in archive.infolist() if one.filename != _MANIFEST and not one.is_dir()]
            archive.getinfo(STORE_NAME)
            if len(members) > MAX_MEMBERS or not all(_stays_inside(one.filename) for one in members):
                raise ValueError("it names files that no data folder has")
            if (size := sum(one.file_size for one in members)) > space.free_bytes(into):
                raise StorageError(
                    f"{path.name} unpacks to {size / 1e6:,.0f} MB, which do not fit.", "Make room first."
                )
            for member in members:
                (into / member.filename).parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as source, (into / member.filename).open("wb") as target:
                    shutil.copyfileobj(source, target)
    except OSError as error:
        raise InputError(f"Cannot unpack {path.name}: {error.strerror or error}.", "Check its name.") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise damaged(path) from error
    return [one.filename for one in members if one.filename != STORE_NAME]


def damaged(path: Path) -> InputError:
    return InputError(f"{path.name} is damaged, or is not a file that hoeken wrote.", "Copy it again, or use another.")


def _check_manifest(archive: zipfile.ZipFile, path: Path, kind: Kind) -> None:
    with archive.open(_MANIFEST) as file:
        manifest = json.loads(file.read(_MAX_MANIFEST_BYTES))
    if manifest["format"] > FORMAT:
        raise InputError(f"{path.name} was written by a later hoeken.", "Upgrade hoeken.")
    if manifest["kind"] != kind:
        raise InputError(f"{path.name} {_OTHER_KIND[kind][0]}.", _OTHER_KIND[kind][1])


def _stays_inside(name: str) -> bool:
    paths = PurePosixPath(name), PureWindowsPath(name)
    return all(path.parts and not path.anchor and ".." not in path.parts for path in paths)
