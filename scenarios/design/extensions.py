"""Cost terms and constraints that are added to the paper's model, by a setting or by code outside the package."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError, some
from scenarios.base.registry import Registry
from scenarios.design.constraints import DesignConstraint, FlowConstraint, ServiceLevel
from scenarios.design.cost_terms import RESERVED_NAMES, CostTerm
from scenarios.model.network import Network
from scenarios.model.settings import Settings


@dataclass(frozen=True, eq=False)
class ModelView:
    """An extension is given this view, which says what the rows and facilities of its arrays stand for.

    Attributes:
        facilities, sizes: the id of each facility's site or supplier, and of its size; "" where there is just one.
        is_site, capacity, fixed_cost: figures of each facility.
        customers, products: the ids of each row's customer and product; "" if the network names no product.
        demand: the mean units of each row.
        distance: rows by facilities: the length of each lane, or 0 where there is no lane. It is None unless every lane
            to a customer has a length.
    """

    network: Network
    settings: Settings
    facilities: tuple[str, ...]
    sizes: tuple[str, ...]
    is_site: Bools
    capacity: Floats
    fixed_cost: Floats
    customers: tuple[str, ...]
    products: tuple[str, ...]
    demand: Floats
    distance: Floats | None

    def __post_init__(self) -> None:
        """Make the arrays read-only, since they are the network's own."""
        for name in ("is_site", "capacity", "fixed_cost", "demand", "distance"):
            if getattr(self, name) is not None:
                read_only = getattr(self, name).view()
                read_only.flags.writeable = False
                object.__setattr__(self, name, read_only)


Extension = Callable[[ModelView], Iterable[CostTerm | FlowConstraint | DesignConstraint]]

extensions: Registry[Extension] = Registry("extension")


@dataclass(frozen=True, eq=False)
class Additions:
    """The additions are all that a problem's extensions yield, built in or not, checked and broadcast to full size.

    Attributes:
        functions: the extensions by name. They travel with the problem to workers that have not loaded the plugin.
        service_levels: the flow constraints for which results have words of their own.
        flow_constraints: all the others.
    """

    functions: Mapping[str, Extension]
    cost_terms: list[CostTerm]
    service_levels: list[ServiceLevel]
    flow_constraints: list[FlowConstraint]
    design_constraints: list[DesignConstraint]

    @classmethod
    def none(cls) -> "Additions":
        return cls({}, [], [], [], [])

    @classmethod
    def of(cls, functions: Mapping[str, Extension], view: ModelView) -> "Additions":
        """Run the extensions and gather their parts."""
        additions = cls(functions, [], [], [], [])
        for name, function in functions.items():
            where = f"extension '{name}'"
            try:
                parts = list(function(view))
            except InputError:
                raise
            except Exception as error:
                raise InputError(where, f"it failed ({type(error).__name__}: {error})", "Fix it.") from None
            for part in parts:
                _add(part, additions, _Checker(view, where))
        additions._check_names()
        return additions

    def _check_names(self) -> None:
        for parts in (self.cost_terms, self.flow_constraints, self.design_constraints):
            names = [part.name for part in parts]
            if repeated := sorted({name for name in names if names.count(name) > 1}):
                raise InputError("--extension", f"two parts have the same name: {some(repeated)}", "Rename one.")


@dataclass(frozen=True)
class _Checker:
    """Checks what one extension yields, and blames that extension for any fault."""

    view: ModelView
    where: str

    def name(self, name: object) -> None:
        if not (isinstance(name, str) and name.strip()):
            raise InputError(self.where, f"a part is named {name!r}", "Give its name, as text, first.")

    def limits(self, constraint: DesignConstraint | FlowConstraint) -> None:
        try:
            has_a_limit = math.isfinite(constraint.least) or math.isfinite(constraint.most)
            is_usable = has_a_limit and constraint.least <= constraint.most
        except TypeError:
            is_usable = False
        if not is_usable:
            fix = "Give `least` or `most` as a number and leave the other out, or give both with `least` no higher."
            raise InputError(self.where, f"'{constraint.name}' has no usable limit", fix)

    def array(self, values: Any, what: str, *axes: str, least: float = -math.inf) -> Floats:
        """Return the values spread over the axes, each of which is "rows" or "facilities"."""
        if isinstance(values, Mapping) or hasattr(values, "loc"):  # pandas labels would be dropped without a word
            fix = "Put its numbers in the order of the view's ids, as `.loc[list(view.facilities)].to_numpy()` does."
            raise InputError(self.where, f"{what} has labels, but is read by position", fix)
        lengths = {"rows": len(self.view.customers), "facilities": len(self.view.facilities)}
        shape = tuple(lengths[axis] for axis in axes)
        try:
            array = np.broadcast_to(np.asarray(values, dtype=float), shape)
        except (TypeError, ValueError):
            fix = f"Give numbers that NumPy can broadcast to {' by '.join(axes)}, which is {shape} here."
            raise InputError(self.where, f"{what} has the wrong shape or type", fix) from None
        if not np.isfinite(array).all():
            raise InputError(self.where, f"{what} is not finite everywhere", "Use 0 where there is no figure.")
        if array.min() < least:
            raise InputError(self.where, f"{what} is negative somewhere", "A cost must be at least 0.")
        return array


@singledispatch
def _add(part: object, additions: Additions, check: _Checker) -> None:
    """Check a part and add it to the list of its kind."""
    fix = "Yield only CostTerm, FlowConstraint and DesignConstraint."
    raise InputError(check.where, f"it gave a {type(part).__name__}", fix)


@_add.register
def _add_cost_term(term: CostTerm, additions: Additions, check: _Checker) -> None:
    check.name(term.name)
    if term.name in RESERVED_NAMES:
        raise InputError(check.where, f"results already have a figure named '{term.name}'", "Rename the cost term.")
    if term.per_facility is None and term.per_unit is None:
        raise InputError(check.where, f"'{term.name}' has no cost", "Give it `per_unit` or `per_facility`.")
    per_facility = term.per_facility
    if per_facility is not None:
        per_facility = check.array(per_facility, f"per_facility of '{term.name}'", "facilities", least=0)
    per_unit = term.per_unit
    if per_unit is not None:
        per_unit = check.array(per_unit, f"per_unit of '{term.name}'", "rows", "facilities", least=0)
    additions.cost_terms.append(CostTerm(term.name, str(term.label or term.name), per_facility, per_unit))


@_add.register
def _add_flow_constraint(constraint: FlowConstraint, additions: Additions, check: _Checker) -> None:
    check.name(constraint.name)
    check.limits(constraint)
    coefficient = check.array(constraint.coefficient, f"the coefficient of '{constraint.name}'", "rows", "facilities")
    unshipped = check.array(constraint.unshipped, f"`unshipped` of '{constraint.name}'", "rows")
    additions.flow_constraints.append(replace(constraint, coefficient=coefficient, unshipped=unshipped))


@_add.register
def _add_service_level(level: ServiceLevel, additions: Additions, check: _Checker) -> None:
    additions.service_levels.append(level)


@_add.register
def _add_design_constraint(constraint: DesignConstraint, additions: Additions, check: _Checker) -> None:
    check.name(constraint.name)
    check.limits(constraint)
    weight = check.array(constraint.weight, f"the weight of '{constraint.name}'", "facilities")
    additions.design_constraints.append(replace(constraint, weight=weight))
