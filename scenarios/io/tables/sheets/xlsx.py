"""Finds the markup of an .xlsx workbook. Its sheets are searched rather than parsed, which takes a tenth as long."""

import html
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from scenarios.base.errors import InputError
from scenarios.io.tables.sheets.cells import Uncalculated, letters
from scenarios.io.tables.sheets.markup import BUILT_IN_FORMATS, Mark, Markup, related_parts, shows_percent

WORKBOOK = "xl/workbook.xml"
STYLES = "xl/styles.xml"
MAX_CELLS = 100_000_000  # between a sheet's first cell and its last, empty ones included

_TRUE = ("1", "true")
_REFERENCE = re.compile(rb"""\sr=["']([A-Z]*)(\d+)["']""")
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*>')
_ERROR = re.compile(rb"""t=["']e["'][^<>]*(?<!/)>(?:\s*<f[^>]*>(?:[^<]*</f>)?)?\s*<v>([^<]+)""")
_NO_RESULT = rb"<f\b[^>]*>(?:([^<]*)</f>)?\s*(?:<v ?/>|<v></v>%b)?\s*</c>"
_TEXT_TYPE = re.compile(rb"""\st=["']s(tr)?["']""")


def xlsx_markup(where: str, archive: zipfile.ZipFile) -> Markup:
    """Return the workbook's markup. Refuse it if a sheet is too large."""
    workbook = ElementTree.fromstring(archive.read(WORKBOOK))
    is_stale = any(one.get("fullCalcOnLoad") in _TRUE for one in workbook.iterfind("{*}calcPr"))
    markup = Markup(counts_from_1904=any(one.get("date1904") in _TRUE for one in workbook.iterfind("{*}workbookPr")))
    forms = _significant_forms(archive)
    parts = related_parts(archive, WORKBOOK)
    for sheet in workbook.iterfind("{*}sheets/{*}sheet"):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), "")
        if link in parts:
            xml = _without_prefix(archive.read(parts[link]))
            _check_extent(where, xml)
            markup.marks[sheet.get("name", "")] = list(_marks(xml, forms, is_stale))
    return markup


def _significant_forms(archive: zipfile.ZipFile) -> dict[int, str]:
    """Return the number formats that show percentages or leading zeros, by the cell styles that have them."""
    if STYLES not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read(STYLES))
    custom = styles.iterfind("{*}numFmts/{*}numFmt")
    formats = BUILT_IN_FORMATS | {int(one.get("numFmtId", 0)): one.get("formatCode", "") for one in custom}
    forms = [formats.get(int(one.get("numFmtId", 0)), "") for one in styles.iterfind("{*}cellXfs/{*}xf")]
    return {style: form for style, form in enumerate(forms) if shows_percent(form) or re.fullmatch("00+", form)}


def _without_prefix(xml: bytes) -> bytes:
    """Return a sheet without the prefix that some programs give every tag."""
    root = re.search(rb"<(\w+:)worksheet\b", xml[:2_000])
    return xml.replace(b"<" + root[1], b"<").replace(b"</" + root[1], b"</") if root else xml


def _marks(xml: bytes, forms: dict[int, str], is_stale: bool) -> Iterator[Mark]:
    """Yield a sheet's marks. In a workbook that `is_stale`, a formula's 0 was put there for want of a result."""
    if re.search(rb"<c(?:>| (?![^>]*\br=))", xml):
        xml = _with_references(xml)
    if forms:
        styles = b"|".join(b"%d" % style for style in forms)
        for found in re.finditer(rb"""s=["'](%b)["'][^<>]*(?<!/)>""" % styles, xml):
            tag = xml[xml.rfind(b"<", 0, found.start()) : found.end()]
            if tag.startswith(b"<c "):
                yield _mark_of(tag)._replace(form=forms[int(found[1])])
    for found in _ERROR.finditer(xml):
        yield _mark_of(_cell_tag(xml, found.start()))._replace(content=html.unescape(found[1].decode()))
    for found in re.finditer(_NO_RESULT % (rb"|<v>0(?:\.0*)?</v>" if is_stale else b""), xml):
        tag = _cell_tag(xml, found.start())
        if not _TEXT_TYPE.search(tag):
            formula = html.unescape((found[1] or b"").decode())
            yield _mark_of(tag)._replace(content=Uncalculated(f"={formula}"))


def _cell_tag(xml: bytes, within: int) -> bytes:
    """Return the opening tag of the cell that a position lies within."""
    start = xml.rfind(b"<c ", 0, within)
    return xml[start : xml.index(b">", start)]


def _mark_of(tag: bytes) -> Mark:
    [(column, row)] = _REFERENCE.findall(tag)
    return Mark(int(row) - 1, _column_number(column) - 1)


def _with_references(xml: bytes) -> bytes:
    """Give each cell its reference, such as `B2`. A row or cell that has none comes straight after the last."""
    row = 0
    column = 0

    def completed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        given = _REFERENCE.search(tag[0])
        if tag[1] == b"row":
            row = int(given[2]) if given else row + 1
            column = 0
            return tag[0]
        column = _column_number(given[1]) if given else column + 1
        return tag[0] if given else f'<c r="{letters(column - 1)}{row}"'.encode() + tag[0][2:]

    return re.sub(rb"<(row|c)\b[^>]*>", completed, xml)


def _check_extent(where: str, xml: bytes) -> None:
    """Refuse a vast sheet. Calamine holds the whole rectangle, so a stray cell in a far corner exhausts memory."""
    past_z = {found[1] for found in re.finditer(rb' r="([A-Z]{2,3})\d+"[^>/]*>', xml)}
    columns = max(map(_column_number, past_z), default=26)
    rows = max((int(found[2]) for found in _FILLED_CELL.finditer(xml[-1_000_000:])), default=0)
    if rows * columns > MAX_CELLS:
        cause = f"a sheet spans {rows:,} rows and {columns:,} columns, past the limit of {MAX_CELLS:,} cells"
        raise InputError(where, cause, "Delete any stray cell far from the table.")


def _column_number(name: bytes) -> int:
    """Return the number of a column such as `AB`, counted from 1."""
    number = 0
    for letter in name:
        number = 26 * number + letter - ord("A") + 1
    return number
