"""What breaks a design: damage and recovery under events, the standard battery, and paired comparison."""

from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np

from scenarios.base.errors import InputError
from scenarios.design.layout import Layout, Plan, layout_graph
from scenarios.design.problem import Problem
from scenarios.uncertainty.events import CostShock, DemandCurve, Event, Outage, Surge
from scenarios.uncertainty.world import World
from twin.recourse.statistics import Estimate
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, Tick
from twin.simulation.ledger import Figure, SiteFigure
from twin.simulation.timeline import Timeline
from twin.studies.measures import Replay
from twin.studies.replay import replay_all
from twin.studies.run import Run

STRESS_PERIODS, SHOCK_START, SHOCK_PERIODS = 6, 2, 2
STRESS_REPLICATIONS = 10
RECOVERED = 0.01  # share of calm cost, mean demand and buffer within which a period counts as normal


@dataclass(frozen=True)
class Impact:
    """A run with events against the same run without them.

    Attributes:
        damage: extra cost over the whole run.
        lowest_fill_rate: mean fill rate in the worst period.
        time_to_recover: periods from the end of the last disruption until cost, backlog and stock are back
            to the calm run's; None if the disruption lasts to the end, or recovery does not come in every
            replication.
        closing: the part of the damage that is charged as the run ends.
    """

    name: str
    damage: Estimate
    lowest_fill_rate: float
    time_to_recover: Estimate | None
    closing: Estimate

    @classmethod
    def of(cls, name: str, shocked: Replay, calm: Replay) -> "Impact":
        extra, periods = shocked.difference_from(calm), shocked.setup.periods
        damage, closing = (
            Estimate(periods * extra[n].mean, periods * extra[n].half_width) for n in ("cost", "closing_cost")
        )
        return cls(name, damage, float(shocked.by_period()["fill_rate"][0].min()), _recovery(shocked, calm), closing)


def _recovery(shocked: Replay, calm: Replay) -> Estimate | None:
    setup, (mine, theirs) = shocked.setup, (shocked.ledger, calm.ledger)
    backlog = mine.figures[..., Figure.BACKLOG] - theirs.figures[..., Figure.BACKLOG]
    drained = (theirs.sites - mine.sites)[..., SiteFigure.STOCK, :].sum(axis=-1) if setup.buffers.any() else 0 * backlog
    abnormal = (
        (mine.running_cost > theirs.running_cost * (1 + RECOVERED))
        | (backlog > RECOVERED * setup.problem.demand.mean.sum())
        | (drained > RECOVERED * setup.buffers.sum())
    )
    times = []
    for replication, periods in enumerate(abnormal):
        network = setup.problem.network
        every, usual = (r.setup.world.effects(network, setup.periods, setup.seed, replication) for r in (shocked, calm))
        effects = list(set(every) - set(usual))
        felt = Timeline(effects, network, setup.plan.sites, setup.periods).effects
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
class WeakPoint:
    """A site that the layout's graph cannot do without, at mean demand.

    Attributes:
        sole_regular_for: customers with no other regular site.
        cut_off: customers that no other open site may serve.
        unserved: units that the remaining lanes and capacity can no longer carry (a maximum flow).
    """

    site: str
    sole_regular_for: tuple[str, ...]
    cut_off: tuple[str, ...]
    unserved: float


def weak_points(problem: Problem, layout: Layout) -> list[WeakPoint]:
    """Single points of failure, worst first."""
    regular, lanes = layout_graph(problem, layout), layout_graph(problem, layout, overflow=True)
    pooled = _pooled(lanes)
    carried = nx.maximum_flow_value(pooled, "supply", "demand")
    found = []
    for site in layout.open:
        node = ("site", site)
        sole, cut_off = (tuple(c[1] for c in g.successors(node) if g.in_degree(c) == 1) for g in (regular, lanes))
        lost = carried - nx.maximum_flow_value(nx.restricted_view(pooled, [node], []), "supply", "demand")
        lost = lost if lost > 1e-9 * carried else 0.0
        if sole or cut_off or lost:
            found.append(WeakPoint(site, sole, cut_off, float(lost)))
    return sorted(found, key=lambda point: (-point.unserved, -len(point.sole_regular_for)))


def _pooled(lanes: nx.DiGraph) -> nx.DiGraph:
    """A flow network in which customers with the same sites are one node."""
    pooled = nx.DiGraph()
    pooled.add_nodes_from(("supply", "demand"))
    total = sum(demand for _, demand in lanes.nodes(data="demand", default=0.0))
    for node, data in lanes.nodes(data=True):
        if node[0] == "site":
            pooled.add_edge("supply", node, capacity=min(data["capacity"], total))
        elif pooled.has_node(group := frozenset(lanes.predecessors(node))):
            pooled[group]["demand"]["capacity"] += data["demand"]
        else:
            pooled.add_edges_from((site, group) for site in group)
            pooled.add_edge(group, "demand", capacity=data["demand"])
    return pooled


@dataclass(frozen=True)
class StressTest:
    """The battery's impacts, most damaging first."""

    calm: Replay
    impacts: tuple[Impact, ...]
    weak_points: tuple[WeakPoint, ...]


def battery(layout: Layout) -> list[Event]:
    when = {"start": SHOCK_START, "duration": SHOCK_PERIODS}
    shocks: list[tuple[type[Event], dict[str, Any]]] = [
        *((Outage, {"name": f"{site} down", "sites": (site,)}) for site in layout.open),
        *((Surge, {"name": f"demand +{rise}%", "factor": 1 + rise / 100}) for rise in (20, 50)),
        (CostShock, {"name": "lanes +25%", "factor": 1.25}),
        (CostShock, {"name": "outsourcing +100%", "factor": 2, "on": "outsourcing"}),
    ]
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
    world, run = world or World(), run or Run(replications=STRESS_REPLICATIONS)
    run = run.changed(periods=run.periods or world.periods or STRESS_PERIODS)
    if (run.periods or 0) < SHOCK_START + SHOCK_PERIODS:
        raise InputError("options", "the shocks last through period 3", "Give --periods at least 4.")
    plan, shocks = Plan.of(problem, layout), battery(layout)
    usual, worlds = run.setup(problem, plan, world), [replace(world, events=(*world.events, one)) for one in shocks]
    setups = [usual, *(replace(usual, world=one, with_hindsight=False) for one in worlds)]
    calm, *shocked = replay_all(setups, run, executor, tick, checkpoint)
    impacts = [Impact.of(shock.name, one, calm) for shock, one in zip(shocks, shocked, strict=True)]
    impacts.sort(key=lambda one: -one.damage.mean)
    return StressTest(calm, tuple(impacts), tuple(weak_points(problem, layout)))


@dataclass(frozen=True)
class Comparison:
    """Two layouts replayed on common random numbers."""

    first: Replay
    second: Replay

    @property
    def differences(self) -> dict[str, Estimate]:
        """Each measure of the second layout less that of the first."""
        return self.second.difference_from(self.first)

    @property
    def verdict(self) -> int:
        """1 if the second clearly costs more, −1 if the first does, and 0 if the run cannot tell."""
        change = self.differences["cost"]
        return int(np.sign(change.mean)) if abs(change.mean) > change.half_width and not self.hinges_on_closing else 0

    @property
    def hinges_on_closing(self) -> bool:
        """Whether the dearer layout is so only by a closing charge that a longer run may not bear out."""
        change, closing = self.differences["cost"].mean, self.differences["closing_cost"]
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
    run, pairs = run or Run(), ((problem, first), (second_problem or problem, second))
    setups = [run.setup(rules, Plan.of(rules, layout), world or World()) for rules, layout in pairs]
    one, other = replay_all(setups, run, executor, tick, checkpoint)
    return Comparison(one, other)
