"""From what a user names (a file, a folder, a zip or a list) to the tables inside it."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple

from synrep.errors import SynrepError

Source = str | Path | Sequence[str | Path]

TEXT_KINDS = {".csv", ".tsv", ".txt"}
OTHER_KINDS = {".parquet", ".rds", ".dta", ".sav", ".zsav", ".xpt", ".sas7bdat", ".xlsx", ".xls"}

# What zipfile and gzip raise for a file that is cut short, corrupt or encrypted.
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)


class Part(NamedTuple):
    """One table: a file, or a member of a zip. `size` is its bytes unpacked, where known."""

    name: str
    kind: str
    size: int | None
    open: Callable[[], AbstractContextManager[IO[bytes]]]


def files(source: Source) -> list[Path]:
    """The files that `source` stands for, in the order in which they are read."""
    found = []
    for path in map(Path, [source] if isinstance(source, str | Path) else source):
        if path.is_dir():
            inside = sorted(each for each in path.iterdir() if each.is_file())
            # A folder often holds a zip beside what was unpacked from it. Read only one of them.
            zips = [each for each in inside if each.suffix.lower() == ".zip"]
            tables = [each for each in inside if _is_table(each)] or zips
            if not tables:
                raise SynrepError(f"{path}: this folder holds no CSV or other table.")
            found += tables
        elif path.is_file():
            found.append(path)
        else:
            raise SynrepError(f"{path}: there is no such file or folder.")
    seen: dict[Path, Path] = {}
    for path in found:
        same_table = path.resolve().parent / _unpacked(path).stem.lower()
        if same_table in seen:
            raise SynrepError(
                f"{seen[same_table]} and {path} look like the same table, whose records would "
                "count twice. Name only one of them."
            )
        seen[same_table] = path
    return found


def parts(source: Source) -> Iterator[Part]:
    for path in files(source):
        with path.open("rb") as stream:
            magic = stream.read(4)
        kind = _unpacked(path).suffix.lower()
        if kind == ".zip" or (magic == b"PK\x03\x04" and kind not in OTHER_KINDS):
            yield from _members(path)
        elif magic[:2] == b"\x1f\x8b" and kind != ".rds":
            yield Part(str(path), kind, None, partial(_open, gzip.open, path))
        else:
            yield Part(str(path), kind, path.stat().st_size, partial(_open, open, path))


def _members(path: Path) -> list[Part]:
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
    except zipfile.BadZipFile:
        raise SynrepError(
            f"{path}: this is not a whole zip. It may be truncated, or a web page saved under "
            "that name. Download it again."
        ) from None
    names = sorted(name for name in sizes if _is_table(PurePath(name)))
    if not names:
        raise SynrepError(f"{path}: this zip holds no CSV or other table.")
    return [
        Part(f"{path}/{name}", PurePath(name).suffix.lower(), sizes[name], _member(path, name))
        for name in names
    ]


def _member(path: Path, name: str) -> Callable[[], AbstractContextManager[IO[bytes]]]:
    @contextmanager
    def opened() -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(name) as stream:
            yield stream

    return opened


def _open(opener: Callable[..., Any], path: Path) -> IO[bytes]:
    return opener(path, "rb")


def _unpacked(path: PurePath) -> PurePath:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _is_table(path: PurePath) -> bool:
    """Inside a folder or a zip, .txt files are notes, and hidden files belong to the system."""
    name = path.name.lower()
    is_note = name.startswith((".", "~$")) or "readme" in name
    return not is_note and _unpacked(path).suffix.lower() in (TEXT_KINDS | OTHER_KINDS) - {".txt"}
