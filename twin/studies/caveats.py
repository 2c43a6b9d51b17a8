"""What a reader must know before trusting a figure from the twin."""

import numpy as np

from scenarios.base.arrays import Floats
from twin.recourse.statistics import margin
from twin.simulation.ledger import Figure, Ledger, SiteFigure
from twin.simulation.setup import Setup
from twin.studies.precision import Pilot

ENOUGH = 10  # times that something must happen in a run for its cost to be told
OVERLOAD = 1e-3  # share of demand by which a backlog must grow, or demand exceed capacity, for a warning
LARGE_CLOSING = 0.01  # share of cost


def too_short(setup: Setup, replications: int, outsourcing: int, pilot: Pilot | None) -> list[str]:
    """Why the run cannot tell its cost well. `outsourcing` counts its periods that outsourced."""
    periods, reasons = setup.periods * replications, []
    if pilot and outsourcing < min(ENOUGH, periods) and pilot.outsourcing_matters:
        reasons.append(f"outsourcing is rare but dear, and {outsourcing} of its {periods:,} periods had any")
    failure = setup.problem.compiled.risks.rarest_failure(setup.plan.sites)
    if failure * periods < ENOUGH and failure < 1:
        reasons.append(f"its {periods:,} periods hold too few failures of probability {failure:g}")
    for number, event in enumerate(setup.world.events):
        if (strikes := event.strikes(setup.periods)) is not None and strikes * replications < ENOUGH:
            reasons.append(
                f"{setup.world.describe(number)} strikes only about {strikes * replications:.1g} times in it"
            )
    return [f"The run is too short to tell its cost well: {reason}. Run more periods." for reason in reasons]


def growing_backlog(units: float) -> list[str]:
    text = (
        f"The backlog grows without end, by about {units:,.4g} units a period, unless orders are outsourced: the sites "
        "cannot keep up with demand."
    )
    return [text] if units > 0 else []


def large_closing(setup: Setup, closing: float, cost: float) -> list[str]:
    if setup.warm_up or closing <= LARGE_CLOSING * cost:
        return []
    return [
        f"{closing / cost:.1%} of the cost is the closing charge, which treats what still waits and the stock used up "
        "as outsourced. If the sites would catch up, a longer run costs less: add --warm-up or --periods."
    ]


def backlog_growth(ledger: Ledger) -> float:
    """Units a period by which the backlog grows as the run ends, or demand exceeds capacity; else 0.

    It must show, beyond its noise, over the run's second half and again over its last quarter.
    """
    figures, periods = ledger.figures, ledger.figures.shape[1]
    excess = figures[..., Figure.ORDERED] - ledger.sites[:, :, SiteFigure.CAPACITY].sum(axis=-1)
    rise = np.diff(figures[..., Figure.BACKLOG], axis=1, prepend=figures[:, :1, Figure.BACKLOG])
    least = OVERLOAD * figures[..., Figure.ORDERED].mean()

    def lasting(values: Floats) -> float:
        half, quarter = (values[:, periods - max(periods // part, 1) :].mean(axis=1) for part in (2, 4))
        clear = all(one.mean() > least + np.nan_to_num(margin(one, 0.995)) for one in (half, quarter))
        return float(quarter.mean()) if clear else 0.0

    return max(lasting(excess) if np.isfinite(excess).all() else 0.0, lasting(rise))
