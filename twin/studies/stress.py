"""What breaks a design: damage and recovery under events, the standard battery, and paired comparison."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scenarios.base.errors import InputError
from scenarios.base.presenting import Presentable
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.events import CostShock, Delay, DemandCurve, Event, Outage, Surge
from scenarios.uncertainty.world import World
from twin.recourse.delivery import Delivery
from twin.recourse.statistics import Estimate
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, Tick
from twin.simulation.ledger import Figure, SiteFigure
from twin.studies.measures import Replay, harm_in
from twin.studies.replay import replay_all
from twin.studies.run import Run
from twin.studies.weak_points import WeakPoint, weak_points

STRESS_PERIODS = 6
SHOCK_START = 2
SHOCK_PERIODS = 2
STRESS_REPLICATIONS = 10
RECOVERED = 0.01  # share of calm cost, mean demand and buffer within which a period counts as normal


@dataclass(frozen=True)
class Impact:
    """A run with events against the same run without them.

    Attributes:
        damage: extra cost, or lost profit, over the whole run.
        lowest_fill_rate: mean fill rate in the worst period.
        time_to_recover: periods from the end of the last disruption until cost, backlog and stock are back
            to the calm run's; None if the disruption lasts to the end, or recovery does not come in every
            replication.
        closing: the part of the damage that is charged as the run ends.
        service: the share within each service level's distance, in the period when it is lowest.
    """

    name: str
    damage: Estimate
    lowest_fill_rate: float
    time_to_recover: Estimate | None
    closing: Estimate
    service: tuple[float, ...] = ()

    @classmethod
    def of(cls, name: str, shocked: Replay, calm: Replay) -> "Impact":
        extra = shocked.difference_from(calm)
        periods = shocked.setup.periods
        damage, closing = (
            Estimate(periods * one.mean, periods * one.half_width) for one in (harm_in(extra), extra["closing_cost"])
        )
        return cls(
            name,
            damage,
            float(shocked.by_period()["fill_rate"][0].min()),
            _recovery(shocked, calm),
            closing,
            _lowest_service(shocked),
        )


def _lowest_service(replay: Replay) -> tuple[float, ...]:
    periods = replay.ledger.readings.mean(axis=0)[:, None] if replay.setup.problem.settings.service else ()
    shares = [
        [level.share.mean for level in Delivery(replay.setup.problem, one, Estimate.of).levels] for one in periods
    ]
    return tuple(map(min, zip(*shares, strict=True)))


def _recovery(shocked: Replay, calm: Replay) -> Estimate | None:
    setup = shocked.setup
    (mine, theirs) = (shocked.ledger, calm.ledger)
    backlog = mine.figures[..., Figure.BACKLOG] - theirs.figures[..., Figure.BACKLOG]
    held = theirs.sites[..., SiteFigure.STOCK, :].sum(axis=-1).mean() if setup.world.inventory else setup.buffers.sum()
    drained = (theirs.sites[..., SiteFigure.STOCK, :] - mine.sites[..., SiteFigure.STOCK, :]).sum(axis=-1) * (held > 0)
    unsold = theirs.figures[..., Figure.REVENUE] - mine.figures[..., Figure.REVENUE]
    abnormal = (
        (mine.running_cost - theirs.running_cost + unsold > RECOVERED * theirs.running_cost)
        | (backlog > RECOVERED * setup.problem.demand.mean.sum())
        | (drained > RECOVERED * held)
    )
    times = []
    for replication, periods in enumerate(abnormal):
        network = setup.problem.network
        every, usual = (r.setup.world.effects(network, setup.periods, setup.seed, replication) for r in (shocked, calm))
        effects = list(set(every) - set(usual))
        felt = [one for one in effects if one.sites is None or set(one.sites) & set(setup.plan.site_ids(network))]
        if ends := [effect.end for effect in felt if effect.end < setup.periods]:
            after = int(np.ceil(max(ends)))
            if periods[after:].all():
                return None
            times.append(int(np.argmin(periods[after:])))
    return Estimate.of(times) if times else None


def impact(
    shocked: Replay, executor: Executor | None = None, tick: Tick | None = None, checkpoint: Checkpoint | None = None
) -> Impact | None:
    """Run a replay again without its shocks, and measure what they did. Trend and seasonality are not shocks."""
    world = shocked.setup.world
    usual = tuple(event for event in world.events if isinstance(event, DemandCurve))
    if usual == world.events:
        return None
    calm = replace(shocked.setup, world=replace(world, events=usual), with_hindsight=False)
    return Impact.of("shocks", shocked, replay_all([calm], shocked.run, executor, tick, checkpoint)[0])


@dataclass(frozen=True)
class StressTest(Presentable):
    """The battery's impacts, most damaging first."""

    calm: Replay
    impacts: tuple[Impact, ...]
    weak_points: tuple[WeakPoint, ...]


def battery(layout: Layout, world: World) -> list[Event]:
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
    calm, *shocked = replay_all(setups, run, executor, tick, checkpoint)
    impacts = [Impact.of(shock.name, one, calm) for shock, one in zip(shocks, shocked, strict=True)]
    impacts.sort(key=lambda one: -one.damage.mean)
    return StressTest(
        calm, tuple(impacts), tuple(weak_points(usual.problem if problem.settings.trades else problem, layout))
    )


@dataclass(frozen=True)
class Comparison(Presentable):
    """Two layouts replayed on common random numbers."""

    first: Replay
    second: Replay

    @property
    def differences(self) -> dict[str, Estimate]:
        """Each measure of the second layout less that of the first."""
        return self.second.difference_from(self.first)

    @property
    def verdict(self) -> int:
        """1 if the second is clearly worse in cost or profit, −1 if the first is, and 0 if the run cannot tell."""
        change = harm_in(self.differences)
        return int(np.sign(change.mean)) if abs(change.mean) > change.half_width and not self.hinges_on_closing else 0

    @property
    def hinges_on_closing(self) -> bool:
        """Whether the dearer layout is so only by a closing charge that a longer run may not bear out."""
        change = harm_in(self.differences).mean
        closing = self.differences["closing_cost"]
        dearer = self.second if change > 0 else self.first
        settled = dearer.setup.warm_up and abs(closing.mean) <= closing.half_width
        return change * (change - closing.mean) < 0 and not (settled or dearer.backlog_growth)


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
    pairs = ((problem.given, first), ((second_problem or problem).given, second))
    setups = [run.setup(rules, Plan.of(rules, layout), world or World()) for rules, layout in pairs]
    if pairs[0][0].settings.profit != pairs[1][0].settings.profit:
        raise InputError("options", "one layout is for profit and the other for cost", "Compare both for profit.")
    one, other = replay_all(setups, run, executor, tick, checkpoint)
    return Comparison(one, other)
