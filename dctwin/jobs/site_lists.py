"""This module reads sites as a user names them: typed, listed in a file, or as those of a layout file."""

import os
from collections.abc import Sequence
from pathlib import Path

from optimiser.params import Search
from optimiser.studies.today import layout_for
from scenarios.base.errors import InputError
from scenarios.base.progress import phase
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.io.layout_file import load_layout
from scenarios.io.options import ReadOptions
from scenarios.io.site_list import read_site_list

LIST_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx", ".xls", ".ods")
TODAY = ("today", "current")


def is_file(text: str | Path) -> bool:
    """Return whether the text names a file, or by its ending was meant to."""
    return os.path.isfile(text) or Path(text).suffix.lower() in (*LIST_SUFFIXES, ".json", ".bak")


def is_layout_file(path: Path) -> bool:
    """Return whether the path is to be read as a layout. One that ends as a list of sites does must hold JSON."""
    if path.suffix.lower() not in LIST_SUFFIXES:
        return is_file(path) or os.path.isdir(path)
    try:
        with path.open("rb") as file:
            return file.read(200).lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{")
    except OSError:
        return True  # its reader words the error


def names_in(texts: Sequence[str], reading: ReadOptions) -> list[str]:
    """Return the names of sites among the texts, with each file replaced by the sites that it lists."""
    names: list[str] = []
    for text in texts:
        if not is_file(text):
            names.append(text)
        elif is_layout_file(Path(text)):
            names += load_layout(text).layout.places
        else:
            names += read_site_list(Path(text), reading).names
    if texts and not any(name.strip(" ,;") for name in names):
        raise InputError(", ".join(texts) or "--current", "it names no site", "List at least one.")
    return names


def listed_layout(problem: Problem, listed: Path, reading: ReadOptions, seed: int) -> Layout:
    """Return the best layout of the sites that were listed in place of a layout file."""
    if str(listed) in TODAY and str(listed) not in problem.network.site_index:
        names = list(problem.settings.current)
        if not names:
            raise InputError(listed, "today's sites are not known", "Give --current, or a current column of sites.")
    else:
        names = names_in([str(listed)], reading)
    with phase("Choosing the regular sites"):
        return layout_for(problem, names, Search(seed=seed))
