"""What a summary says of the constraints that extensions add.

Service levels have words of their own, in `delivery`. The built-in limits on sites are shown only if they are broken.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from dctwin.reports.content.formatting import show
from dctwin.reports.content.listing import Column, Listing
from dctwin.reports.content.summary import Summary
from scenarios.base.errors import some
from scenarios.design.constraints import DesignConstraint, FlowConstraint
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.estimation.delivery import FlowResult, design_results
from twin.recourse.statistics import Estimate


@dataclass(frozen=True)
class ConstraintStatus:
    """How a layout stands to one constraint, of either kind.

    Attributes:
        kind: "design" for a constraint on the open facilities, and "flow" for one on expected flow.
        value: of the figure that is limited. That of a design constraint has no sampling error.
        least, most: its limits; None where there is none.
    """

    name: str
    label: str
    kind: str
    value: Estimate
    least: float | None
    most: float | None
    met: bool

    @property
    def limits(self) -> str:
        """Return the limits in words, such as "at most 40"."""
        limits = {"at least": self.least, "at most": self.most}
        return " and ".join(f"{words} {show(limit, 'figure')}" for words, limit in limits.items() if limit is not None)

    @property
    def finding(self) -> str:
        """Return the value and its limits as a sentence."""
        return f"“{self.label}” is {show(self.value, 'figure')}, against {self.limits}."


def constraint_statuses(problem: Problem, plan: Plan, flow_results: Sequence[FlowResult]) -> list[ConstraintStatus]:
    """Return the status of each constraint that is to be shown, those on the design first."""
    on_design = [
        _status("design", result.constraint, Estimate(result.value, 0.0), result.met)
        for result in design_results(problem.compiled, plan.sites)
        if not (result.constraint.built_in and result.met)
    ]
    on_flow = [
        _status("flow", result.constraint, result.value, result.met)
        for result in flow_results
        if not result.constraint.is_service_level
    ]
    return on_design + on_flow


def _status(kind: str, constraint: DesignConstraint | FlowConstraint, value: Estimate, met: bool) -> ConstraintStatus:
    least = float(constraint.least) if math.isfinite(constraint.least) else None
    most = float(constraint.most) if math.isfinite(constraint.most) else None
    return ConstraintStatus(constraint.name, constraint.label, kind, value, least, most, met)


def constraints_of(assessment: Assessment) -> list[ConstraintStatus]:
    """Return the status of each added constraint in an assessment."""
    return constraint_statuses(assessment.problem, assessment.plan, assessment.flow_results)


def constraint_data(statuses: Sequence[ConstraintStatus]) -> dict[str, object]:
    """Return the statuses under their JSON key, or nothing if there are none."""
    return {"constraints": [asdict(status) for status in statuses]} if statuses else {}


def name_limits(labels: Sequence[str]) -> str:
    """Return the words by which a sentence refers to some constraints, without an article."""
    quoted = [f"“{label}”" for label in labels]
    return f"{'limit' if len(quoted) == 1 else 'limits'} on {some(quoted)}"


def add_constraints(summary: Summary, statuses: Sequence[ConstraintStatus]) -> None:
    """List each constraint's value and limits, and name in the headline those that do not hold."""
    if not statuses:
        return
    columns: dict[Column, Sequence[object]] = {
        Column("Constraint", "text"): [status.label for status in statuses],
        Column("Value", "figure"): [status.value for status in statuses],
        Column("At least", "figure"): [status.least for status in statuses],
        Column("At most", "figure"): [status.most for status in statuses],
        Column("Holds", "text"): ["yes" if status.met else "NO" for status in statuses],
    }
    summary.listings.append(Listing.of_columns("constraints", "Constraints", columns))
    summary.data |= constraint_data(statuses)
    missed = [status.label for status in statuses if not status.met]
    if missed:
        summary.remarks.append(f"It does not meet the {name_limits(missed)}.")
