"""Finding the multipliers at which the recourse meets its flow constraints at least cost.

This is Kelley's cutting-plane method on the Lagrangian dual. The least-cost allocation at some multipliers is a
*trial*, and its Lagrangian value bounds the constrained cost from below. Any convex combination of trials is an
allocation too, so the cheapest one that meets the constraints bounds the cost from above. That *master problem* also
gives the multipliers to try next.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import RunError
from scenarios.design.flow_limits import FlowLimits, Mix
from twin.recourse.highs import Ending, Programme
from twin.recourse.outcomes import Outcomes

MOST_TRIALS = 40  # for each limit
TRUST_REGIONS = (0.1, 0.5, 3.0)  # how far successive trials may stray from the best multipliers, as multiples of them
FIRST_MULTIPLIER = 10  # stands for a multiplier of 0 in those, as a multiple of the typical one
ROUNDING = 1e-10  # a share of the units of demand


class Trial(NamedTuple):
    """A trial is the least-cost allocation at some multipliers.

    Attributes:
        outcomes: those of the allocation. Their cost includes the multipliers' charges.
        value: its mean cost with those charges, which is the value of the Lagrangian.
        excess: the mean by which it passes each limit.
        units: the mean units of demand.
    """

    multipliers: Floats
    outcomes: Outcomes
    value: float
    excess: Floats
    units: float

    @property
    def cost(self) -> float:
        """Return the mean cost that is really paid."""
        return self.value - float(self.multipliers @ self.excess)


class Calibration(NamedTuple):
    """A calibration is the result of the search for multipliers.

    Attributes:
        mix: the cheapest convex combination of trials that was found.
        mixed: the trials in it.
        best: the trial with the highest lower bound.
        finished: whether the mix is optimal. If not, the work ended as soon as the cost was known to be too high.
    """

    mix: Mix
    mixed: list[Trial]
    best: Trial
    finished: bool


class _Master(NamedTuple):
    """The master problem's solution: each trial's share, the multipliers, and the cost with a fine on any excess."""

    shares: Floats
    multipliers: Floats
    cost: float


def calibrate(
    attempt: Callable[[Floats], Trial], limits: FlowLimits, guess: Floats, tolerance: float, cutoff: float = np.inf
) -> Calibration:
    """Try multipliers until the bounds are within `tolerance` of the cost, or the lower one reaches `cutoff`."""
    trials = [attempt(guess)]
    trust_regions = iter(TRUST_REGIONS)
    solve_master = _master_of_one_limit if len(limits) == 1 else _master_by_lp
    while True:
        best = max(trials, key=lambda trial: trial.value)
        if best.value >= cutoff:
            return _calibration([best], np.ones(1), best, finished=False)
        master = solve_master(trials, limits)
        was_tried = any(np.allclose(master.multipliers, trial.multipliers, 1e-12, 0) for trial in trials)
        has_converged = master.cost - best.value <= tolerance * abs(best.cost)
        if was_tried or has_converged or len(trials) > MOST_TRIALS * len(limits):
            return _calibration(trials, master.shares, best, finished=True)
        proposal = master.multipliers
        leaps_to_an_end = (proposal == 0) & (best.multipliers > 0) | (proposal >= limits.max_multiplier)
        if leaps_to_an_end.any() or len(limits) > 1:
            size = np.where(best.multipliers > 0, best.multipliers, FIRST_MULTIPLIER * limits.typical_multiplier)
            radius = next(trust_regions, np.inf) * size
            proposal = np.clip(proposal, best.multipliers - radius, best.multipliers + radius)
        trials.append(attempt(proposal))


def _calibration(trials: list[Trial], shares: Floats, best: Trial, finished: bool) -> Calibration:
    used = np.flatnonzero(shares > ROUNDING)
    mixed = [trials[number] for number in used]
    shares = shares[used] / shares[used].sum()
    shortfall = np.maximum(shares @ [trial.excess for trial in mixed], 0) / (best.units or 1)
    mix = Mix(np.array([trial.multipliers for trial in mixed]), shares, best.multipliers, shortfall)
    return Calibration(mix, mixed, best, finished)


def _master_of_one_limit(trials: list[Trial], limits: FlowLimits) -> _Master:
    """Solve the master problem in closed form: mix the two trials that are nearest to the limit on either side."""
    shares = np.zeros(len(trials))
    most = float(limits.max_multiplier[0])
    by_multiplier = sorted(range(len(trials)), key=lambda number: trials[number].multipliers[0])
    breaking = [number for number in by_multiplier if trials[number].excess[0] > ROUNDING * trials[number].units]
    keeping = [number for number in by_multiplier if number not in breaking]
    if not (breaking and keeping):
        only = breaking[-1] if breaking else keeping[0]
        multiplier = most if breaking else 0.0
        shares[only] = 1
        return _Master(shares, np.array([multiplier]), trials[only].cost + multiplier * float(trials[only].excess[0]))
    cheap = trials[breaking[-1]]
    dear = trials[keeping[0]]
    span = float(cheap.excess[0] - dear.excess[0])
    share_of_cheap = max(-float(dear.excess[0]), 0) / span
    shares[breaking[-1]] = share_of_cheap
    shares[keeping[0]] = 1 - share_of_cheap
    multiplier = min(max((dear.cost - cheap.cost) / span, 0.0), most)
    return _Master(shares, np.array([multiplier]), share_of_cheap * cheap.cost + (1 - share_of_cheap) * dear.cost)


def _master_by_lp(trials: list[Trial], limits: FlowLimits) -> _Master:
    """Solve the master problem by an LP. Its variables are the trials' shares, and then each limit's excess."""
    count = len(limits)
    amount_unit = (trials[0].units or 1) / 1_000
    money_unit = float(limits.typical_multiplier.mean())
    cost = np.array([trial.cost for trial in trials])
    excess = np.array([trial.excess for trial in trials]) / amount_unit
    objective = np.append((cost - cost.min()) / amount_unit, limits.max_multiplier) / money_unit
    matrix = np.block([[excess.T, -np.eye(count)], [np.ones(len(trials)), np.zeros(count)]])
    lower = np.append(np.full(count, -np.inf), 1)
    upper = np.append(np.zeros(count), 1)
    programme = Programme(
        objective, matrix, (lower, upper), (np.zeros(len(objective)), np.full(len(objective), np.inf))
    )
    programme.set(presolve="off", primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)
    ending = programme.run()
    if ending is not Ending.OPTIMAL:  # it always has an optimum, so the tolerances were too fine for its figures
        programme.solver.clearSolver()
        programme.set(presolve="on", primal_feasibility_tolerance=1e-7, dual_feasibility_tolerance=1e-7)
        ending = programme.run()
    if ending is not Ending.OPTIMAL:
        raise RunError(
            f"HiGHS could not find the multipliers of the limits on flow ({ending}). "
            "Figures of very different sizes, such as a vast γ, can cause this."
        )
    values = np.array(programme.solver.getSolution().col_value)
    multipliers = np.clip(-programme.row_duals[:-1] * money_unit * (1 + 1e-14), 0, limits.max_multiplier)
    return _Master(
        values[: len(trials)], multipliers, float(cost.min() + objective @ values * amount_unit * money_unit)
    )
