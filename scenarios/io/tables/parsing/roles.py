"""Which column of a table plays which role, such as the capacity or the id, as far as the headers say."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from scenarios.io.tables.parsing.meanings import is_for_each_unit, is_money, is_vehicle_size
from scenarios.io.tables.sheets.cells import letters
from scenarios.model.headings import Fit, Role, plain, vocabulary, words
from scenarios.model.schema import TABLES

POINT_ROLES = frozenset(("latitude", "longitude", "point"))
_ID_WORDS = vocabulary("id code name no nr number key")


@dataclass
class RoleAssignment:
    """The roles that were found among a table's columns.

    Attributes:
        columns: the column that plays each role.
        fits: how well that column's header names the role.
        rivals: for a role that several columns fit equally well, all of those columns.
    """

    columns: dict[str, int] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)
    rivals: dict[str, list[int]] = field(default_factory=dict)


class _Match(NamedTuple):
    """A header that fits a role. Matches sort from best to worst."""

    fit: Fit
    role_rank: int  # the role's position in the schema
    name_rank: int  # the position of the name that fits, among the role's names
    column: int
    role: str


def names_clearly(header: str, role: Role) -> bool:
    """Return whether the header names the role without any word that is not known."""
    match = role.fit(header)
    return match is not None and match.fit != Fit.LIKELY


def column_named(header: Sequence[str], name: str, left: int = 0) -> int | None:
    """Find a column by its header, or by its letters as in `column C`. `left` is where the table begins."""
    for names, wanted in ((header, name), (map(plain, header), plain(name))):
        found = [at for at, one in enumerate(names) if one and one == wanted]
        if len(found) == 1:
            return found[0]
    return next((at for at in range(len(header)) if name.casefold() == f"column {letters(left + at)}".casefold()), None)


def assign_roles(
    kind: str, header: Sequence[str], left: int, mapped: Mapping[str, str], is_numeric: Callable[[int], bool]
) -> RoleAssignment:
    """Give the roles of a kind of table to columns: first those that the user `mapped`, and then the best fits.

    Where a role is named twice, as by a code and a name, the name that the schema prefers wins.
    """
    found = RoleAssignment()
    for role, name in mapped.items():
        column = column_named(header, name, left)
        if column is not None:
            found.columns[role] = column
            found.fits[role] = Fit.EXACT
    taken = set(found.columns.values())
    matches = [one for one in _matches(kind, header, is_numeric) if one.role not in mapped and one.column not in taken]
    for match in matches:
        is_free = match.column not in taken or match.role == "city"  # a city may be the id too
        if match.role in found.columns or not is_free:
            continue
        untaken = (other for other in matches if other.column == match.column or other.column not in taken)
        rivals = [other.column for other in untaken if _is_rival(kind, match, other)]
        if len(rivals) > 1:
            found.rivals[match.role] = rivals
        found.columns[match.role] = match.column
        found.fits[match.role] = match.fit
        taken.add(match.column)
    return found


def _matches(kind: str, header: Sequence[str], is_numeric: Callable[[int], bool]) -> list[_Match]:
    """Return the pairs of a role and a column that fit, best first. An inexact name needs content that suits it."""
    matches = []
    for role_rank, (name, role) in enumerate(TABLES[kind].columns.items()):
        for column, text in enumerate(header):
            match = role.fit(text)
            if match is None:
                continue
            fit, name_rank = match
            if fit == Fit.LIKELY and not (role.numeric and role.guessed):
                continue
            if _is_ruled_out(name, text):
                continue
            if (
                name == "product"
                and fit != Fit.EXACT
                and _ID_WORDS.isdisjoint(words(text))
                and kind != "orders"
                and is_numeric(column)
            ):
                continue  # `Product 1` heads one product's figures
            if fit == Fit.EXACT or not role.numeric or is_numeric(column):
                matches.append(_Match(fit, role_rank, name_rank, column, name))
    return sorted(matches)


def _is_ruled_out(role: str, header: str) -> bool:
    """Return whether the header has the role's name but is another sort of figure, as `Truck capacity` is."""
    if role == "capacity":
        return is_money(header) or is_vehicle_size(header)
    return role == "fixed_cost" and is_for_each_unit(header) and "fixed" not in words(header)


def _is_rival(kind: str, best: _Match, other: _Match) -> bool:
    """Return whether `other` has as good a claim to the role, so that the user must choose."""
    if other.role != best.role or other.fit != best.fit:
        return False
    if other.name_rank == best.name_rank:
        return True
    if other.role == "demand":  # names such as "forecast" and "sales" give way to a better one
        return other.name_rank < TABLES["customers"].columns["demand"].names.index("forecast")
    return TABLES[kind].columns[best.role].numeric or best.role in POINT_ROLES
