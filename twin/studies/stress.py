"""What breaks a design: damage and recovery under events, the standard battery, and paired comparison."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scenarios.base.arrays import Bools
from scenarios.base.errors import InputError
from scenarios.base.presenting import Presentable
from scenarios.base.released import with_released_names
from scenarios.design.layout import Layout
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.events import CostShock, Delay, DemandCurve, Event, Outage, Surge
from scenarios.uncertainty.world import World
from twin.recourse.statistics import Estimate
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, Tick
from twin.simulation.ledger import Figure, SiteFigure
from twin.simulation.setup import Setup
from twin.studies.measures import Replay, harm_in
from twin.studies.replay import replay_all
from twin.studies.run import Run
from twin.studies.weak_points import WeakPoint, weak_points

STRESS_PERIODS = 6
SHOCK_START = 2
SHOCK_PERIODS = 2
STRESS_REPLICATIONS = 10
RECOVERED = 0.01  # the share of the baseline's cost, mean demand and buffer within which a period counts as normal


@with_released_names
@dataclass(frozen=True)
class Impact:
    """An impact sets a run with shocks against its baseline, the same run without them.

    Attributes:
        damage: the extra cost, or lost profit, over the whole run.
        lowest_fill_rate: the mean fill rate in the worst period.
        time_to_recover: the periods from the end of the last disruption until cost, backlog and stock are back to the
            baseline's. It is None if the disruption lasts to the end, or recovery does not come in every replication.
        closing: the part of the damage that is charged as the run ends.
        service: the share within each service level's distance, in the period when it is lowest.
        flow_values: the value of each flow constraint, in the period when it is furthest past or nearest to a limit.
    """

    name: str
    damage: Estimate
    lowest_fill_rate: float
    time_to_recover: Estimate | None
    closing: Estimate
    service: tuple[float, ...] = ()
    flow_values: tuple[float, ...] = ()

    @classmethod
    def against(cls, name: str, shocked: Replay, baseline: Replay) -> "Impact":
        """Measure what the shocks of a run have done."""
        differences = shocked.difference_from(baseline)
        periods = shocked.setup.periods

        def over_the_run(per_period: Estimate) -> Estimate:
            return Estimate(periods * per_period.mean, periods * per_period.half_width)

        fill_rates, _ = shocked.by_period()["fill_rate"]
        flow_values = _worst_flow_values(shocked)
        return cls(
            name=name,
            damage=over_the_run(harm_in(differences)),
            lowest_fill_rate=float(fill_rates.min()),
            time_to_recover=_time_to_recover(shocked, baseline),
            closing=over_the_run(differences["closing_cost"]),
            service=flow_values[: len(shocked.setup.problem.compiled.service_levels)],
            flow_values=flow_values,
        )


def _worst_flow_values(replay: Replay) -> tuple[float, ...]:
    measured = replay.ledger.measured.sum(axis=-1).mean(axis=0)
    units = replay.ledger.units.mean(axis=0)
    worst = []
    for constraint, values in zip(replay.setup.problem.compiled.flow_constraints, measured.T, strict=False):
        if constraint.as_mean:
            values = np.divide(values, units, out=np.zeros_like(units), where=units > 0)
        past_limits = np.maximum(constraint.least - values, values - constraint.most)
        worst.append(float(values[past_limits.argmax()]))
    return tuple(worst)


def _abnormal_periods(shocked: Replay, baseline: Replay) -> Bools:
    """Return replications by periods: whether net cost, backlog or stock is clearly worse than in the baseline."""
    setup = shocked.setup
    extra = shocked.ledger.figures - baseline.ledger.figures
    extra_cost = shocked.ledger.running_cost - baseline.ledger.running_cost - extra[..., Figure.REVENUE]
    usual_stock = baseline.ledger.sites[..., SiteFigure.STOCK, :]
    drained = (usual_stock - shocked.ledger.sites[..., SiteFigure.STOCK, :]).sum(axis=-1)
    full_stock = usual_stock.sum(axis=-1).mean() if setup.world.inventory else setup.buffers.sum()
    costs_more = extra_cost > RECOVERED * baseline.ledger.running_cost
    is_behind = extra[..., Figure.BACKLOG] > RECOVERED * setup.problem.demand.mean.sum()
    is_drained = (drained > RECOVERED * full_stock) & (full_stock > 0)
    return np.asarray(costs_more | is_behind | is_drained)


def _end_of_shocks(shocked: Setup, baseline: Setup, replication: int) -> int | None:
    """Return the first period after the last shock that bears on the layout and ends within the run, if one does."""
    network = shocked.problem.network
    open_places = set(shocked.plan.site_ids(network))
    all_effects = set(shocked.world.effects(network, shocked.periods, shocked.seed, replication))
    shocks = all_effects - set(baseline.world.effects(network, shocked.periods, shocked.seed, replication))
    felt = (effect for effect in shocks if effect.sites is None or open_places.intersection(effect.sites))
    ends = [effect.end for effect in felt if effect.end < shocked.periods]
    return math.ceil(max(ends)) if ends else None


def _time_to_recover(shocked: Replay, baseline: Replay) -> Estimate | None:
    times = []
    for replication, is_abnormal in enumerate(_abnormal_periods(shocked, baseline)):
        first_after = _end_of_shocks(shocked.setup, baseline.setup, replication)
        if first_after is None:
            continue
        if is_abnormal[first_after:].all():
            return None
        times.append(int(np.argmin(is_abnormal[first_after:])))
    return Estimate.of(times) if times else None


def impact(
    shocked: Replay, executor: Executor | None = None, tick: Tick | None = None, checkpoint: Checkpoint | None = None
) -> Impact | None:
    """Run a replay again without its shocks, and measure what they did. Trend and seasonality are not shocks."""
    world = shocked.setup.world
    curves = tuple(event for event in world.events if isinstance(event, DemandCurve))
    if curves == world.events:
        return None
    without_shocks = replace(shocked.setup, world=replace(world, events=curves), with_hindsight=False)
    [baseline] = replay_all([without_shocks], shocked.run, executor, tick, checkpoint)
    return Impact.against("shocks", shocked, baseline)


@with_released_names
@dataclass(frozen=True)
class StressTest(Presentable):
    """A stress test has the run without shocks, and the impacts of the battery's shocks, most damaging first."""

    baseline: Replay
    impacts: tuple[Impact, ...]
    weak_points: tuple[WeakPoint, ...]


def battery(layout: Layout, world: World) -> list[Event]:
    """Return the standard shocks for a layout."""
    when = {"start": SHOCK_START, "duration": SHOCK_PERIODS}
    shocks: list[tuple[type[Event], dict[str, Any]]] = [
        *((Outage, {"name": f"{site} down", "sites": (site,)}) for site in (*layout.open, *layout.suppliers)),
        *((Surge, {"name": f"demand +{rise}%", "factor": 1 + rise / 100}) for rise in (20, 50)),
        (CostShock, {"name": "lanes +25%", "factor": 1.25}),
        (CostShock, {"name": "outsourcing +100%", "factor": 2, "on": "outsourcing"}),
    ]
    if layout.suppliers:
        shocks.append((CostShock, {"name": "inbound +25%", "factor": 1.25, "on": "inbound"}))
    if world.inventory:
        shocks.append((Delay, {"name": "refills a period late", "extra": 1}))
    return [kind.parse(fields | when, "battery") for kind, fields in shocks]


def stress(
    problem: Problem,
    layout: Layout,
    run: Run | None = None,
    world: World | None = None,
    *,
    executor: Executor | None = None,
    tick: Tick | None = None,
    checkpoint: Checkpoint | None = None,
) -> StressTest:
    """Add each shock of the battery, for periods 2 and 3, to `world`. All runs share their random numbers."""
    world = world or World()
    run = run or Run(replications=STRESS_REPLICATIONS)
    run = run.changed(periods=run.periods or world.periods or STRESS_PERIODS)
    if (run.periods or 0) < SHOCK_START + SHOCK_PERIODS:
        raise InputError("options", "the shocks last through period 3", "Give --periods at least 4.")
    problem = problem.given
    plan = Plan.of(problem, layout)
    shocks = battery(layout, world)
    usual = run.setup(problem, plan, world)
    worlds = [replace(world, events=(*world.events, one)) for one in shocks]
    setups = [usual, *(replace(usual, world=one, with_hindsight=False) for one in worlds)]
    baseline, *shocked = replay_all(setups, run, executor, tick, checkpoint)
    impacts = [Impact.against(shock.name, one, baseline) for shock, one in zip(shocks, shocked, strict=True)]
    impacts.sort(key=lambda one: -one.damage.mean)
    return StressTest(baseline, tuple(impacts), tuple(weak_points(usual.problem, layout)))


@dataclass(frozen=True)
class Comparison(Presentable):
    """A comparison has two layouts that were replayed on common random numbers."""

    first: Replay
    second: Replay

    @property
    def differences(self) -> dict[str, Estimate]:
        """Return each measure of the second layout less that of the first."""
        return self.second.difference_from(self.first)

    @property
    def verdict(self) -> int:
        """Return 1 if the second is clearly worse, −1 if the first is, and 0 if the run cannot tell."""
        change = harm_in(self.differences)
        is_clear = abs(change.mean) > change.half_width and not self.hinges_on_closing
        return int(np.sign(change.mean)) if is_clear else 0

    @property
    def hinges_on_closing(self) -> bool:
        """Return whether the dearer layout is so only by a closing charge that a longer run may not bear out."""
        change = harm_in(self.differences).mean
        closing = self.differences["closing_cost"]
        dearer = self.second if change > 0 else self.first
        reverses_without_closing = change * (change - closing.mean) < 0
        is_steady = dearer.setup.warm_up and abs(closing.mean) <= closing.half_width
        return reverses_without_closing and not (is_steady or dearer.backlog_growth)


def compare(
    problem: Problem,
    first: Layout,
    second: Layout,
    run: Run | None = None,
    world: World | None = None,
    *,
    second_problem: Problem | None = None,
    executor: Executor | None = None,
    tick: Tick | None = None,
    checkpoint: Checkpoint | None = None,
) -> Comparison:
    """Replay two layouts of one network. `second_problem` holds the second's rules, if they differ."""
    run = run or Run()
    world = world or World()
    first_problem = problem.given
    second_problem = (second_problem or problem).given
    setups = [
        run.setup(first_problem, Plan.of(first_problem, first), world),
        run.setup(second_problem, Plan.of(second_problem, second), world),
    ]
    if first_problem.objective != second_problem.objective:
        raise InputError("options", "one layout is for profit and the other for cost", "Compare both for profit.")
    one, other = replay_all(setups, run, executor, tick, checkpoint)
    return Comparison(one, other)
