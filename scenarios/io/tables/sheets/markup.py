"""What a workbook says beyond its cells' values. Calamine reports none of it, and shows an error as an empty cell."""

import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree import ElementTree

from scenarios.io.tables.sheets.cells import Cell, Percent

BUILT_IN_FORMATS = {9: "0%", 10: "0.00%"}  # those that matter, by their numbers in all of Excel's file formats
ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}  # by code


class Mark(NamedTuple):
    """A cell whose bare value would mislead. Rows and columns are counted from 0.

    Attributes:
        form: its number format, if that shows a percentage or leading zeros.
        content: what it holds in place of a value, if it holds an error or a formula without a result.
    """

    row: int
    column: int
    form: str = ""
    content: Cell = ""

    def corrected(self, value: Any) -> Any:
        """Return what the cell really holds, given its bare value."""
        if self.content:
            return self.content
        if isinstance(value, bool) or not isinstance(value, int | float):
            return value
        if shows_percent(self.form):
            return Percent(value)
        return str(int(value)).zfill(len(self.form)) if value % 1 == 0 else value


@dataclass
class Markup:
    """The marks of each sheet, by its name, and whether the workbook counts its dates from 1904."""

    marks: dict[str, list[Mark]] = field(default_factory=dict)
    counts_from_1904: bool = False


def shows_percent(form: str) -> bool:
    """Return whether a number format multiplies by 100. A sign that is quoted or escaped does not."""
    return "%" in form and "%" in re.sub(r'".*?"|[\\_*].', "", form)


def percent_styles(format_of_style: list[int], custom_formats: dict[int, str]) -> set[int]:
    """Return the numbers of the cell styles that show percentages."""
    formats = BUILT_IN_FORMATS | custom_formats
    return {style for style, number in enumerate(format_of_style) if shows_percent(formats.get(number, ""))}


def related_parts(archive: zipfile.ZipFile, workbook: str) -> dict[str, str]:
    """Return the paths in an Excel archive of the parts that its workbook refers to, by the ids that it uses."""
    folder, name = posixpath.split(workbook)
    stored = {path.lower(): path for path in archive.namelist()}
    parts = {}
    for link in ElementTree.fromstring(archive.read(f"{folder}/_rels/{name}.rels")):
        path = posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/").lower()
        if path in stored:
            parts[link.get("Id", "")] = stored[path]
    return parts
