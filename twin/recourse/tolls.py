"""Finding the tolls at which a recourse meets its service levels at least cost, by cutting planes.

An allocation at some tolls is a *trial*. Any mixture of trials is an allocation too, so the cheapest mixture that meets
the levels bounds their cost from above, and each trial's cost with its tolls bounds it from below.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.design.compiled_trade import Mix, Service
from twin.recourse.highs import Programme
from twin.recourse.outcomes import Outcomes

MOST_TRIALS = 40  # for each level
STRIDES = (0.1, 0.5, 3.0)  # how far successive trials may stray from the best one's tolls, as multiples of them
FIRST_TOLL = 10  # in place of a toll of 0 in that, as a multiple of the usual one
ROUNDING = 1e-10  # share of units


class Trial(NamedTuple):
    """`outcomes` and `value` include the tolls on the `excess`: the mean far units beyond what each level allows."""

    tolls: Floats
    outcomes: Outcomes
    value: float
    excess: Floats
    units: float

    @property
    def cost(self) -> float:
        return self.value - float(self.tolls @ self.excess)


class Calibration(NamedTuple):
    """`best` is the trial at the mix's rates. There is no mix if the work ended once the cost was known to be high."""

    mix: Mix | None
    mixed: list[Trial]
    best: Trial


def calibrate(
    attempt: Callable[[Floats], Trial], service: Service, guess: Floats, tolerance: float, enough: float = np.inf
) -> Calibration:
    """Stops when the bounds are within `tolerance` of the cost, or the lower one reaches `enough`."""
    trials = [attempt(guess)]
    strides = iter(STRIDES)
    while (best := max(trials, key=lambda trial: trial.value)).value < enough:
        shares, tolls, value = (_of_one if len(guess) == 1 else _of_several)(trials, service)
        known = any(np.allclose(tolls, trial.tolls, 1e-12, 0) for trial in trials)
        if known or value - best.value <= tolerance * abs(best.cost) or len(trials) > MOST_TRIALS * len(guess):
            used = np.flatnonzero(shares > ROUNDING)
            mixed = [trials[at] for at in used]
            shares = shares[used] / shares[used].sum()
            shortfall = np.maximum(shares @ [trial.excess for trial in mixed], 0) / (best.units or 1)
            return Calibration(
                Mix(np.array([trial.tolls for trial in mixed]), shares, best.tolls, shortfall), mixed, best
            )
        if np.any((tolls == 0) & (best.tolls > 0) | (tolls >= service.most_toll)) or len(guess) > 1:
            stride = next(strides, np.inf) * np.where(best.tolls > 0, best.tolls, FIRST_TOLL * service.usual_toll)
            tolls = np.clip(tolls, best.tolls - stride, best.tolls + stride)
        trials.append(attempt(tolls))
    return Calibration(None, [], best)


def _of_one(trials: list[Trial], service: Service) -> tuple[Floats, Floats, float]:
    """The cheapest mixture's shares, the tolls at which it is so, and its cost with the most toll on any excess."""
    shares = np.zeros(len(trials))
    order = sorted(range(len(trials)), key=lambda at: trials[at].tolls[0])
    short = [at for at in order if trials[at].excess[0] > ROUNDING * trials[at].units]
    spare = [at for at in order if at not in short]
    if not (short and spare):
        at, toll = (short[-1], service.most_toll) if short else (spare[0], 0.0)
        shares[at] = 1
        return shares, np.array([toll]), trials[at].cost + toll * float(trials[at].excess[0])
    below = trials[short[-1]]
    above = trials[spare[0]]
    span = float(below.excess[0] - above.excess[0])
    shares[short[-1]] = max(-float(above.excess[0]), 0) / span
    shares[spare[0]] = 1 - shares[short[-1]]
    toll = min(max((above.cost - below.cost) / span, 0.0), service.most_toll)
    return shares, np.array([toll]), float(shares[short[-1]] * below.cost + shares[spare[0]] * above.cost)


def _of_several(trials: list[Trial], service: Service) -> tuple[Floats, Floats, float]:
    """The same by an LP, in units of a thousandth of the demand at the usual toll."""
    unit = (trials[0].units or 1) / 1_000
    levels = len(service.target)
    cost = np.array([trial.cost for trial in trials])
    excess = np.array([trial.excess for trial in trials]) / unit
    objective = np.append((cost - cost.min()) / unit, np.full(levels, service.most_toll)) / service.usual_toll
    matrix = np.block([[excess.T, -np.eye(levels)], [np.ones(len(trials)), np.zeros(levels)]])
    rows = np.append(np.full(levels, -np.inf), 1), np.append(np.zeros(levels), 1)
    programme = Programme(objective, matrix, rows, (np.zeros(len(objective)), np.full(len(objective), np.inf)))
    programme.set(presolve="off", primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)
    programme.run()
    values = np.array(programme.solver.getSolution().col_value)
    tolls = np.clip(-programme.row_duals[:-1] * service.usual_toll * (1 + 1e-14), 0, service.most_toll)
    return values[: len(trials)], tolls, float(cost.min() + objective @ values * unit * service.usual_toll)
