"""Finds the markup of an OpenDocument spreadsheet."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree

from scenarios.io.tables.sheets.cells import Uncalculated
from scenarios.io.tables.sheets.markup import Mark, Markup

CONTENT = "content.xml"

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_VALUE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_SPECIAL_TYPE = re.compile(rb"""value-type=["'](percentage|error)""")
_NO_RESULT = re.compile(rb":table-cell (?![^>]*value-type)[^>]*:formula=")


def ods_markup(archive: zipfile.ZipFile) -> Markup:
    """Return the workbook's markup. Its content is parsed only if a search shows that it has some."""
    xml = archive.read(CONTENT)
    markup = Markup(counts_from_1904=bool(re.search(rb""":null-date [^>]*["']1904-01-01""", xml)))
    if not (_SPECIAL_TYPE.search(xml) or _NO_RESULT.search(xml)):
        return markup
    marks: list[Mark] = []
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag == f"{_TABLE}table-row":
            repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
            marks += _row_marks(element, range(row, row + repeats))
            row += repeats
            element.clear()
        elif element.tag == f"{_TABLE}table":
            markup.marks[element.get(f"{_TABLE}name", "")] = marks
            marks = []
            row = 0
    return markup


def _row_marks(cells: ElementTree.Element, rows: range) -> Iterator[Mark]:
    """Yield the marks of a row that stands for several equal `rows`. A cell may stand for several too."""
    first = 0
    for cell in cells:
        columns = range(first, first + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        first = columns.stop
        formula = cell.get(f"{_TABLE}formula")
        if cell.get(_CALC_VALUE_TYPE) == "error":
            mark = Mark(0, 0, content="".join(cell.itertext()).strip() or "#N/A")
        elif cell.get(_VALUE_TYPE) == "percentage":
            mark = Mark(0, 0, form="0%")
        elif formula and cell.get(_VALUE_TYPE) is None and not len(cell):
            mark = Mark(0, 0, content=Uncalculated(formula.removeprefix("of:")))
        else:
            continue
        yield from (mark._replace(row=row, column=column) for row, column in product(rows, columns))
