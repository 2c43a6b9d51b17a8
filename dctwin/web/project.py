"""This module manages the project's files.

The server works inside their folder, so its paths are those of the commands that it shows.
"""

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dctwin.jobs.site_lists import TODAY, is_file
from scenarios.base.errors import InputError
from scenarios.io.archives import MOST_MEMBERS
from scenarios.io.files import make_folder, read_bytes, replacing, write_text
from scenarios.io.mapping_file import beside
from scenarios.io.sources import is_built_in
from scenarios.io.tables.sheets.formats import SUFFIXES

UPLOADS = Path("uploads")
WORK = Path("work")
SAVED = Path("saved")
SCRATCH = WORK / "scratch"  # emptied at each start
MAPPING_SUFFIX = ".toml"
ACCEPTED = (*SUFFIXES, ".zip", ".gz", ".dat", ".plc", ".cfl", MAPPING_SUFFIX, "")
LONGEST_NAME = 150  # bytes of a file's name
LONGEST_LIST = 400  # characters of a list of sites that stands in a command


@dataclass(frozen=True)
class Launch:
    """This is what `dctwin serve` was started with. The page cannot change it.

    Attributes:
        network: the network that was named, as commands call it from the project's folder.
    """

    network: str | None
    data_dir: Path | None
    plugins: tuple[Path, ...]

    def plugin_stamps(self) -> list[object]:
        return [stamp(str(plugin)) for plugin in self.plugins]


def digest(*parts: object) -> str:
    """Return a short hash of plain data. Projects store some, so its form must not change."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:12]


def fresh_name() -> str:
    return uuid.uuid4().hex[:12]


def is_inside(path: str | Path) -> bool:
    """Return whether the path lies in the project's folder."""
    return Path(path).resolve().is_relative_to(Path.cwd())


def files_of(source: str | Path) -> list[Path]:
    """Return the files that a reader may open: the source itself, or the visible files directly in it."""
    path = Path(source)
    if is_built_in(str(source)) or not path.exists():
        return []
    if not path.is_dir():
        return [path] if path.is_file() else []
    return [file for file in sorted(path.iterdir()) if file.is_file() and not file.name.startswith((".", "~$"))]


def own_mapping(source: str) -> Path | None:
    """Return the mapping file that lies with the source, if there is one."""
    path = beside(Path(source))
    return path if files_of(source) and path.is_file() else None


def _with_own_mapping(source: str) -> list[Path]:
    return list(dict.fromkeys(filter(None, (*files_of(source), own_mapping(source)))))


def stamp(source: str) -> list[tuple[str, int, int]]:
    """Return the name, size and time of each of the source's files, which change when a file does."""
    try:
        return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in _with_own_mapping(source)]
    except OSError:  # as while a spreadsheet program saves
        return []


def content_hashes(source: str) -> list[str]:
    return [hashlib.sha256(read_bytes(file)).hexdigest() for file in _with_own_mapping(source)]


def copy_files(files: Sequence[Path], folder: Path) -> None:
    make_folder(folder)
    for file in files:
        with replacing(folder / file.name) as scratch:
            shutil.copyfile(file, scratch)


def copy_network(source: str, folder: Path) -> str:
    """Copy a network into the folder, and return what commands call the copy. A built-in network needs none."""
    if is_built_in(source):
        return source
    path = Path(source)
    copy = folder / path.resolve().name
    tables = [file for file in files_of(path) if file == path or file.suffix.lower() in (*SUFFIXES, ".gz")]
    mappings = list(filter(None, [own_mapping(source)]))
    copy_files([*tables, *mappings], copy if path.is_dir() else folder)
    return copy.as_posix()


def write_for_command(text: str, name: str, folder: Path) -> str:
    """Write a small file that a command needs, and return its path.

    Under `WORK` its name follows from its text, so that a file which a command names never changes.
    """
    path = folder / name
    if folder == WORK:
        path = path.with_stem(f"{path.stem}-{digest(text)}")
    if folder != WORK or not path.exists():
        make_folder(folder)
        write_text(path, text)
    return path.as_posix()


def site_list(places: Sequence[str], name: str, folder: Path) -> str:
    """Return the places as --sites and --current take them: between commas if that is plain, or else in a file."""
    text = ",".join(places)
    plain = len(text) <= LONGEST_LIST and all(re.fullmatch(r"\w[\w .'():-]*", place) for place in places)
    if plain and not (text in TODAY or is_file(text) or os.path.exists(text)):
        return text
    brace_last = sorted(places, key=lambda place: place.startswith("{"))  # or the file would pass for a layout
    return write_for_command("".join(f"{place}\n" for place in brace_last), name, folder)


def upload_folder(batch: str) -> Path:
    if not re.fullmatch("[0-9a-f]{12}", batch):
        raise InputError("The upload", "its batch is not twelve hexadecimal digits")
    return UPLOADS / batch / "network"


def upload_path(batch: str, name: str) -> Path:
    """Return where an uploaded file goes, or refuse its name."""
    unsafe = re.search(r'[\x00-\x1f\x7f/\\:*?"<>|\ud800-\udfff]|^[. ]|^~\$|[. ]$', name)
    if unsafe or not 0 < len(name.encode()) <= LONGEST_NAME:
        raise InputError(ascii(name) if unsafe else name, "a file cannot have this name here", "Rename it.")
    if Path(name).suffix.lower() not in ACCEPTED:
        raise InputError(name, "this kind of file holds no tables", f"Give one of: {', '.join(ACCEPTED[:-1])}.")
    folder = upload_folder(batch)
    if (folder / name).exists():
        raise InputError(name, "two files have this name", "Rename one.")
    if len(files_of(folder)) >= MOST_MEMBERS:
        raise InputError(name, f"there are more than {MOST_MEMBERS:,} files, the limit", "Give only the tables.")
    make_folder(folder)
    return folder / name
