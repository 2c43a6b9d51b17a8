"""The starts of the search. Each designs first for mean demand, then under uncertainty."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optimiser.search.compilation import compile_kernels
from optimiser.search.grouping import grouped
from optimiser.search.judge import Brief
from optimiser.search.monitor import Monitor, Observer, Progress
from optimiser.search.packing import Packer
from optimiser.search.paper import PaperSimILS
from optimiser.search.service import regular_search
from optimiser.search.simils import SimILS
from scenarios.base.arrays import Ints
from scenarios.base.errors import RunError
from scenarios.base.progress import current_watch, note, phase
from scenarios.design.compiled import Feature
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import stream
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, completed
from twin.runtime.stopping import Clock, keeping_best

BASELINE_SHARE = 0.4  # of a start's time, for mean demand
GROUPED_SHARE = 0.9  # of it, for the open sets of a large network
ASSIGNMENT_PERIODS = 48  # on which its real customers then get their regular sites ...
BASELINE_TRIALS, ASSIGNMENT_TRIALS = 10, 20  # ... by this many swaps
PATIENCE = 10  # iterations without a gain, beyond one for each site
TWIN_PATIENCE = 12
LARGE_LP = 200_000  # lanes from which an iteration by LP takes seconds, so that sites add no patience


@dataclass(frozen=True)
class Found:
    """What a start returns. Checkpoints store these fields, in this order."""

    baseline: Plan
    elite: list[Plan]
    history: list[Progress]
    iterations: int
    stop_reason: str


def run_starts(brief: Brief, seconds: float, executor: Executor) -> list[Found]:
    """Several starts, in order. A stop keeps the best of those under way, and a lost one does not lose the others."""
    found: dict[int, Found] = {}
    count = brief.search.starts
    with phase("Starts", count) as running:
        try:
            for number, start in completed(executor, _numbered, (brief, seconds), range(count), current_watch().stop):
                found[number] = start
                running.advance()
        except RunError as error:
            if not found:
                raise
            note(f"{error} The design is the best of the {len(found)} of {count} starts that finished.")
    return [found[number] for number in sorted(found)]


def _numbered(shared: tuple[Brief, float], number: int) -> Found:
    """Start `number` of several, with a seed and a clock of its own."""
    brief, seconds = shared
    seed = int(stream(brief.search.seed, "start", number).integers(2**31)) if number else brief.search.seed
    compile_kernels(brief.parts.recourse, brief.parts.data, brief.evaluator)
    with keeping_best():
        return run_start(replace(brief, search=brief.search.changed(seed=seed)), Clock(seconds))


def run_start(
    brief: Brief, clock: Clock, observer: Observer | None = None, checkpoint: Checkpoint | None = None
) -> Found:
    """A large network's open sets are searched with its customers grouped; regular sets follow."""
    data = brief.parts.data
    on_groups = brief.search.variant == "dctwin" and brief.goal.plain and brief.evaluator.exact_recourse
    if not on_groups or (groups := grouped(data, brief.rng("grouping"))) is None:
        return _search(brief, clock, observer, checkpoint)
    found = _search(brief.relaxed_to(groups), clock.until(GROUPED_SHARE), observer, checkpoint)

    def assign(real: Brief, sites: Ints, trials: int) -> Plan:
        sample = real.sample(ASSIGNMENT_PERIODS, "assignment")
        regular = regular_search(real.parts, real.goal, sites, sample, clock)
        states = [regular.choose()]
        if Packer.supports(data) and len(sites) > 1:
            packer = Packer(real.parts.data, sample, real.rng("packing"))
            first = Plan(sites, states[0].regular)
            duals = real.parts.recourse.starting_duals(data.open(sites), data.demand.mean)
            states.append(regular.state(packer.pack(sites, duals, first).regular))
        return Plan(sites, regular.descend(min(states, key=lambda state: state.score), trials).regular)

    with phase("Assigning customers"):
        baseline = assign(brief.at_mean_demand(), found.baseline.sites, BASELINE_TRIALS)
        best = assign(brief, found.elite[0].sites, ASSIGNMENT_TRIALS)
    reason = found.stop_reason.replace("proven optimal", "stalled")  # a proof for the groups is none for the network
    return replace(found, baseline=baseline, elite=[best], stop_reason=reason)


def _search(brief: Brief, clock: Clock, observer: Observer | None, checkpoint: Checkpoint | None) -> Found:
    """With a checkpoint, each stage saves its best layout as it improves, and resumes from it."""
    data = brief.parts.data
    search = brief.search
    exact_recourse = brief.evaluator.exact_recourse

    def stage(name: str, share: float, patience: int) -> tuple[Monitor, list[Plan]]:
        saved = checkpoint.load(name, Plan) if checkpoint else None
        keep = partial(checkpoint.save, name) if checkpoint else None
        return Monitor(name, search, patience, clock.until(share), observer, keep, data), [saved] if saved else []

    laborious = brief.parts.hindsight.slowdown > 1 and data.customer_count * data.site_count > LARGE_LP
    patience = PATIENCE + (data.site_count if np.any(data.may_open & ~data.must_open) and not laborious else 0)
    monitor, resumed = stage("search", 1.0, search.stall or (patience if exact_recourse else TWIN_PATIENCE))
    if search.variant == "dctwin" and data.certain and exact_recourse:
        with monitor.showing():
            plans = SimILS(brief, monitor, resumed).run(polish=True)
        return Found(plans[0], plans, monitor.history, monitor.iteration, monitor.ended)
    opening, earlier = stage("mean demand", BASELINE_SHARE, min(patience, search.stall or patience))
    if earlier and resumed:
        baseline = earlier[0]
    else:
        at_mean = brief.at_mean_demand()
        with opening.showing():
            baseline = SimILS(at_mean, opening, earlier).run()[0]
    with monitor.showing():
        if search.variant == "paper":
            plans = [*PaperSimILS(brief, monitor).run(), *resumed]
        else:
            plans = SimILS(brief, monitor, [*resumed, baseline]).run(
                polish=exact_recourse and Feature.SERVICE in data.features
            )
    return Found(baseline, plans, monitor.history, monitor.iteration, monitor.ended)
