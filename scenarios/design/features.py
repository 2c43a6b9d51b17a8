"""The features that a problem can have, and the parts that declare which of them they can work with."""

from collections.abc import Sequence
from enum import StrEnum
from typing import ClassVar, Protocol, TypeVar

from scenarios.base.errors import InputError


class Feature(StrEnum):
    """A feature is something in a problem that a solver, move, bound or simulator must know about to be right."""

    UNCERTAIN_DEMAND = "uncertain demand"
    REGULAR_LIMIT = "a limit on regular sites"
    STRICT = "the strict policy"
    FAILURES = "sites that fail"
    RANDOM_COSTS = "random lane costs"
    CHAIN = "a supply chain"
    UPSTREAM_LIMITS = "limits upstream or by product"
    SHARED_LIMITS = "products that share capacity"
    FLOW_CONSTRAINTS = "a service level or another limit on flow"
    PROFIT = "profit"
    RESPONSE = "demand that responds to the offer"
    PRICE_STEPS = "price steps"
    COST_TERMS = "further costs on lanes"
    DESIGN_CONSTRAINTS = "limits on which sites are open together"

    SERVICE = FLOW_CONSTRAINTS  # the released name; an enum cannot be given an alias from outside


RANDOMNESS = frozenset({Feature.UNCERTAIN_DEMAND, Feature.FAILURES, Feature.RANDOM_COSTS})
# With no more than these, each scenario is a transportation problem with one outsourcing cost: the fast case.
TRANSPORTATION = RANDOMNESS | {Feature.REGULAR_LIMIT, Feature.DESIGN_CONSTRAINTS}
SUPPLY_CHAIN = frozenset({Feature.CHAIN, Feature.UPSTREAM_LIMITS, Feature.SHARED_LIMITS})
# With no more than these, each scenario is a flow of a given demand at given costs.
FIXED_DEMAND = TRANSPORTATION | SUPPLY_CHAIN | {Feature.COST_TERMS, Feature.PROFIT}
# These make demand depend on the plan.
ELASTIC_DEMAND = frozenset({Feature.RESPONSE, Feature.PRICE_STEPS})
# These rule out solving each scenario on its own at a given demand.
COUPLING = ELASTIC_DEMAND | {Feature.FLOW_CONSTRAINTS}


class HasFeatures(Protocol):
    """A compiled problem or an open network lists its features."""

    @property
    def features(self) -> frozenset[Feature]: ...


class Part:
    """A part is a solver, move, bound or simulator. It declares its features, so that a new one is never ignored.

    Attributes:
        handles: the features that it takes into account.
        needs: the features without which it does not apply.
        unaffected_by: the features that other code deals with before this part is called.
    """

    handles: ClassVar[frozenset[Feature]] = frozenset()
    needs: ClassVar[frozenset[Feature]] = frozenset()
    unaffected_by: ClassVar[frozenset[Feature]] = frozenset()

    @classmethod
    def supports(cls, data: HasFeatures) -> bool:
        """Return whether this part is right for the problem."""
        return cls.needs <= data.features and not cls.unhandled(data)

    @classmethod
    def unhandled(cls, data: HasFeatures) -> frozenset[Feature]:
        """Return the features of the problem that this part would get wrong."""
        return data.features - cls.handles - cls.unaffected_by


SomePart = TypeVar("SomePart", bound=Part)


def first_supporting(role: str, candidates: Sequence[type[SomePart]], data: HasFeatures) -> type[SomePart]:
    """Return the first candidate that supports the problem, or refuse the problem in the name of their `role`."""
    for candidate in candidates:
        if candidate.supports(data):
            return candidate
    lacking = min((candidate.unhandled(data) for candidate in candidates), key=len)
    raise InputError("options", f"{role} cannot handle {in_words(lacking) or 'this problem'}")


def in_words(features: frozenset[Feature]) -> str:
    """Return the features as a list in a sentence."""
    *others, last = sorted(map(str, features)) or [""]
    return f"{', '.join(others)} together with {last}" if others else last
