"""The 49 OR-Library instances: their defaults, and finding, fetching and verifying their files."""

import csv
import hashlib
import os
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.io.benchmarks.formats import orlib_network, orlib_numbers
from scenarios.io.files import make_folder, read_text, replacing
from scenarios.model.network import Network

HOME = "https://people.brunel.ac.uk/~mastjjb/jeb/orlib/files"
MAX_DOWNLOAD_BYTES = 8 << 20


@dataclass(frozen=True)
class Instance:
    """An OR-Library instance, with the settings that it has by default.

    Attributes:
        capacity: what the word "capacity" stands for, in a file that several instances share.
        sha256: a hash of its parsed numbers, which line endings and spacing do not change.
    """

    name: str
    file: str
    sites: int
    customers: int
    capacity: float
    max_regular: int
    gamma: float
    sha256: str


@cache
def instances() -> dict[str, Instance]:
    """Return the catalogue of instances, by name."""
    with (Path(__file__).parents[1] / "data" / "orlib.csv").open(encoding="utf-8") as catalogue:
        return {
            name: Instance(name, file, int(sites), int(customers), float(capacity), int(regular), float(gamma), sha256)
            for name, file, sites, customers, capacity, regular, gamma, sha256 in list(csv.reader(catalogue))[1:]
        }


def cache_folder() -> Path:
    """Return the folder in which downloads are kept."""
    return Path(os.environ.get("DCTWIN_CACHE") or user_cache_path("dctwin"))


def locate(instance: Instance, data_dir: Path | None = None) -> Path | None:
    """Look in `data_dir`, then DCTWIN_DATA, then the user cache; each may have an `orlib` subfolder."""
    if data_dir is not None and not data_dir.is_dir():
        fix = "Give --data-dir the folder of the OR-Library files."
        raise InputError(data_dir, "is not a folder", fix, flags=["--data-dir"])
    folders: list[Path | str | None] = [data_dir, os.environ.get("DCTWIN_DATA"), cache_folder()]
    for folder in (one for one in folders if one):
        for path in (Path(folder, instance.file), Path(folder, "orlib", instance.file)):
            if path.is_file():
                return path
    return None


def load_instance(name: str, data_dir: Path | None = None) -> Network:
    """Load an instance by its name, and download its file if that is not on this machine."""
    instance = instances()[name]
    path = locate(instance, data_dir) or _download(instance)
    numbers = orlib_numbers(path, read_text(path), instance.capacity)
    if _digest(numbers) != instance.sha256:
        raise InputError(
            path,
            f"its numbers are not those of {name}",
            "Replace it with the OR-Library file, or give its path to use it as a network of your own.",
        )
    return _with_defaults(orlib_network(path, numbers), instance)


def read_orlib(path: Path, text: str) -> Network:
    """Read any file in OR-Library format. A benchmark, even an edited one, keeps the paper's defaults."""
    named = instances().get(path.stem.lower())
    numbers = orlib_numbers(path, text, named.capacity if named else None)
    network = orlib_network(path, numbers)
    digest = _digest(numbers)
    instance = next((known for known in instances().values() if known.sha256 == digest), named)
    return _with_defaults(network, instance) if instance else network


def _with_defaults(network: Network, instance: Instance) -> Network:
    defaults = {"max_regular": instance.max_regular, "gamma": instance.gamma}
    return replace(network, name=instance.name, source=instance.name, defaults=defaults)


def _digest(numbers: Floats) -> str:
    return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()[:32]


def _download(instance: Instance) -> Path:
    """Fetch an instance's file into the cache, and keep it only if its checksum is right."""
    from http.client import HTTPException
    from urllib.request import urlopen

    url = f"{os.environ.get('DCTWIN_ORLIB_URL', HOME).rstrip('/')}/{instance.file}"
    target = cache_folder() / instance.file
    fix = f"Put {instance.file} from the OR-Library in {target.parent}, or name its folder with --data-dir."
    try:
        with urlopen(url, timeout=15) as response:
            content = response.read(MAX_DOWNLOAD_BYTES)
    except (OSError, HTTPException, ValueError) as error:
        cause = f"not on this machine, and {url} failed ({error})"
        raise InputError(instance.name, cause, fix, flags=["--data-dir"]) from None
    make_folder(target.parent)
    with replacing(target) as scratch:
        scratch.write_bytes(content)
        try:
            genuine = _digest(orlib_numbers(scratch, read_text(scratch), instance.capacity)) == instance.sha256
        except InputError:
            genuine = False
        if not genuine:
            raise InputError(instance.name, f"what {url} sent fails its checksum", fix, flags=["--data-dir"])
    return target
