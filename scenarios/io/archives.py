"""The files behind a path: itself, those of a folder, or those packed in it."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, cast

from scenarios.base.errors import InputError
from scenarios.io import files

MOST_MEMBERS = 1_000
CHUNK = 1 << 20
_ENCRYPTED = 1  # a bit among a zip entry's flags


@dataclass(frozen=True)
class Member:
    """One file, which may lie in an archive and is unpacked as it is read.

    Attributes:
        name: its name, without any .gz.
        where: what messages call it.
        size: its bytes after unpacking.
    """

    name: str
    where: str
    size: int
    opener: Callable[[], IO[bytes]]

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        check_unpacked_size(self.where, self.size)
        with _reading(self.where), self.opener() as stream:
            yield stream

    def read(self, most: int = -1) -> bytes:
        """Return the content, or at most its first `most` bytes."""
        with self.open() as stream:
            return stream.read(most)


@contextmanager
def _reading(where: object) -> Iterator[None]:
    """Turn failures to read or unpack into input errors."""
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(where, f"the archive cannot be unpacked ({error})", "Fetch or pack it again.") from None
    except OSError as error:
        raise InputError(where, f"cannot be read ({error.strerror or error})", "Check the path.") from None


def check_unpacked_size(where: object, size: int) -> None:
    """Refuse content that is past the limit on a file's size."""
    if size > files.MAX_FILE_BYTES:
        cause = f"it holds more than {files.MAX_FILE_BYTES / 2**30:g} GiB, the limit, once any packing is undone"
        raise InputError(where, cause, "Aggregate it, or leave out columns.")


def members(path: Path) -> list[Member]:
    """List the files behind a path. Subfolders of a folder, hidden files and lock files are passed over."""
    with _reading(path):
        if path.is_dir():  # a zip file in a folder is left packed, since it is more often a copy than a part
            return [_on_disk(file) for file in sorted(path.iterdir()) if file.is_file() and not _is_hidden(file.name)]
        return _zipped(path) if path.suffix.lower() == ".zip" else [_on_disk(path)]


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$"))


def _on_disk(path: Path) -> Member:
    return _gunzipped(Member(path.name, str(path), path.stat().st_size, partial(io.FileIO, path)))


def _zipped(path: Path) -> list[Member]:
    """List the files in a zip archive. None is ever read past the size that it declares."""
    with zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    entries = [one for one in entries if not (one.is_dir() or _is_hidden(PurePosixPath(one.filename).name))]
    check_unpacked_size(path, sum(entry.file_size for entry in entries))
    if len(entries) > MOST_MEMBERS:
        raise InputError(path, f"it holds more than {MOST_MEMBERS:,} files, the limit", "Pack only the tables.")
    if any(entry.flag_bits & _ENCRYPTED for entry in entries):
        raise InputError(path, "the archive has a password", "Unpack it first.")

    def opened(entry: zipfile.ZipInfo) -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:
            return archive.open(entry)

    found: list[Member] = []
    for one in entries:
        name = PurePosixPath(one.filename).name
        where = f"{path}, {one.filename}"
        found.append(_gunzipped(Member(name, where, one.file_size, partial(opened, one))))
        check_unpacked_size(path, sum(member.size for member in found))
    return found


class _Gzip(gzip.GzipFile):
    """A gzip reader that also closes the stream that it reads from."""

    def __init__(self, packed: Member) -> None:
        stream = packed.opener()
        super().__init__(fileobj=stream, mode="rb")
        self.myfileobj = stream  # type: ignore[assignment]


def _gunzipped(member: Member) -> Member:
    """Return the content of a .gz file as a member, and any other member as it is."""
    if member.suffix != ".gz":
        return member
    return Member(Path(member.name).stem, member.where, _gzip_size(member), lambda: cast(IO[bytes], _Gzip(member)))


def _gzip_size(member: Member) -> int:
    """Count a .gz file's unpacked bytes up to the limit, since the size that it declares can be too small."""
    with member.open() as packed:
        packed.seek(max(member.size - 4, 0))
        declared = int.from_bytes(packed.read(4), "little")
    size = 0
    with _Gzip(member) as stream:
        while size <= files.MAX_FILE_BYTES and (chunk := stream.read(CHUNK)):
            size += len(chunk)
            if declared > files.MAX_FILE_BYTES and size > 64 * CHUNK:  # before that, it may just be cut short
                return declared
    return size
