"""The named components of the cost."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from scenarios.base.arrays import Floats, Ints


class Account(Enum):
    """An account is a part of a scenario's shipping cost that every solver and the twin keep apart."""

    INBOUND = auto()
    REGULAR = auto()
    NON_REGULAR = auto()
    OUTSOURCED = auto()


@dataclass(frozen=True, eq=False)
class CostTerm:
    """A cost term is a named component of the objective. Results list each term on its own.

    Attributes:
        name: its key in JSON and in `Assessment.components`.
        label: what reports call it; by default its name.
        per_facility: an array of facilities: what each costs in a period if it is open.
        per_unit: an array of rows by facilities: what a unit costs on that lane to a customer. Neither the surcharge on
            non-regular lanes nor any factor on lane costs applies to it.
        account: for a built-in shipping cost, the account that holds it.
        optional: whether results leave it out where it is 0.
    """

    name: str
    label: str = ""
    per_facility: Any = None
    per_unit: Any = None
    account: Account | None = field(default=None, kw_only=True)
    optional: bool = field(default=False, kw_only=True)

    def fixed_part(self, sites: Ints) -> float:
        """Return what the term costs in each period when these facilities are open, whatever they ship."""
        return 0.0 if self.per_facility is None else float(self.per_facility[sites].sum())


def built_in_terms(fixed_cost: Floats, has_inbound: bool) -> tuple[CostTerm, ...]:
    """Return the terms that every problem has, in the order of reports."""
    return (
        CostTerm("fixed", "Fixed", per_facility=fixed_cost),
        CostTerm("inbound", "Inbound", account=Account.INBOUND, optional=not has_inbound),
        CostTerm("regular", "Regular", account=Account.REGULAR),
        CostTerm("non_regular", "Non-regular", account=Account.NON_REGULAR),
        CostTerm("outsourced", "Outsourced", account=Account.OUTSOURCED),
    )


# Results use these names for other figures.
RESERVED_NAMES = frozenset(
    {"fixed", "inbound", "regular", "non_regular", "outsourced", "holding", "backorder", "closing"}
    | {"lost", "revenue", "hindsight", "dispatch"}
)
