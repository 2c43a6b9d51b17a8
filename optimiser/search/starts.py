"""The starts of the search. Each designs first for mean demand, and then under uncertainty."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optimiser.search.compilation import compile_kernels
from optimiser.search.control.monitor import Monitor, Observer, Progress, StopReason
from optimiser.search.control.spec import SearchSpec
from optimiser.search.grouping import Grouping
from optimiser.search.paper import PaperSimILS
from optimiser.search.simils import SimILS
from optimiser.search.single_sourcing.packing import Packer
from scenarios.base.errors import RunError
from scenarios.base.progress import current_watch, note, phase
from scenarios.design.compiled import Compiled
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import stream
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, completed
from twin.runtime.stopping import Clock, keeping_best

BASELINE_SHARE = 0.4  # of a start's time, for mean demand
GROUPED_SHARE = 0.9  # of it, for the open sets of a large network
ASSIGNMENT_SCENARIOS = 48  # on which such a network's real customers then get their regular sites ...
ASSIGNMENT_TRIALS = 20  # ... by this many swaps ...
BASELINE_TRIALS = 10  # ... or this many in the layout for mean demand
PATIENCE = 10  # iterations without a gain before the search stops, beyond one for each facility
TWIN_PATIENCE = 12
LARGE_LP = 200_000  # lanes from which an iteration by LP takes seconds, so that facilities add no patience


@dataclass(frozen=True)
class StartResult:
    """This is what one start returns. Checkpoints store these fields, in this order.

    Attributes:
        baseline: its best plan for mean demand.
    """

    baseline: Plan
    elite: list[Plan]
    history: list[Progress]
    iterations: int
    stop_reason: str

    def migrated(self, data: Compiled) -> "StartResult":
        """Return the result with its plans in today's form, in case it comes from an older checkpoint."""
        return replace(self, baseline=self.baseline.migrated(data), elite=[plan.migrated(data) for plan in self.elite])


def run_starts(spec: SearchSpec, seconds: float, executor: Executor) -> list[StartResult]:
    """Run several starts. A stop keeps the best of those under way, and a lost one does not lose the others."""
    results: dict[int, StartResult] = {}
    count = spec.search.starts
    with phase("Starts", count) as running:
        try:
            for number, result in completed(executor, _numbered, (spec, seconds), range(count), current_watch().stop):
                results[number] = result.migrated(spec.data)
                running.advance()
        except RunError as error:
            if not results:
                raise
            note(f"{error} The design is the best of the {len(results)} of {count} starts that finished.")
    return [results[number] for number in sorted(results)]


def _numbered(shared: tuple[SearchSpec, float], number: int) -> StartResult:
    """Run one of several starts, with a seed and a clock of its own."""
    spec, seconds = shared
    seed = int(stream(spec.search.seed, "start", number).integers(2**31)) if number else spec.search.seed
    compile_kernels(spec.recourse, spec.data, spec.evaluator)
    with keeping_best():
        return run_start(replace(spec, search=spec.search.changed(seed=seed)), Clock(seconds))


def run_start(
    spec: SearchSpec, clock: Clock, observer: Observer | None = None, checkpoint: Checkpoint | None = None
) -> StartResult:
    """Run one start. A large network's open sets are searched with its customers grouped, and regular sites follow."""
    may_group = spec.search.variant == "dctwin" and spec.goal.plain and spec.evaluator.exact_recourse
    grouped = Grouping.of(spec.data, spec.rng("grouping")) if may_group else None
    if grouped is None:
        return _search(spec, clock, observer, checkpoint)
    result = _search(spec.relaxed_to(grouped), clock.until(GROUPED_SHARE), observer, checkpoint)
    with phase("Assigning customers"):
        baseline = _assigned(spec.at_mean_demand(), result.baseline, BASELINE_TRIALS, clock)
        best = _assigned(spec, result.elite[0], ASSIGNMENT_TRIALS, clock)
    if result.stop_reason == StopReason.PROVEN_OPTIMAL:  # a proof for the groups is none for the network
        result = replace(result, stop_reason=StopReason.STALLED.value)
    return replace(result, baseline=baseline, elite=[best])


def _assigned(spec: SearchSpec, of_groups: Plan, trials: int, clock: Clock) -> Plan:
    """Return a plan for the real customers that opens the same facilities as the plan for their groups."""
    sample = spec.sample(ASSIGNMENT_SCENARIOS, "assignment")
    search = spec.regular_search(of_groups, sample, clock)
    state = search.choose()
    if Packer.applies_to(spec.data) and len(of_groups.sites) > 1:
        duals = spec.recourse.starting_duals(spec.data.open(of_groups.sites), spec.data.demand.mean)
        packed = Packer(spec.data, sample, spec.rng("packing")).pack(of_groups.sites, duals, state.plan)
        state = min(state, search.state(packed.regular), key=lambda one: one.score)
    return search.descend(state, trials).plan


def _search(spec: SearchSpec, clock: Clock, observer: Observer | None, checkpoint: Checkpoint | None) -> StartResult:
    """Search at mean demand, and then under uncertainty. With a checkpoint, each stage resumes from its best plan."""
    data = spec.data
    search = spec.search
    exact_recourse = spec.evaluator.exact_recourse

    def stage(name: str, share_of_time: float, patience: int) -> tuple[Monitor, list[Plan]]:
        """Return a stage's monitor, and the plan that it saved in an earlier run, if any."""
        saved = checkpoint.load(name, Plan) if checkpoint else None
        save = partial(checkpoint.save, name) if checkpoint else None
        monitor = Monitor(name, search, patience, clock.until(share_of_time), observer, save, data)
        return monitor, [saved.migrated(data)] if saved else []

    patience = _patience(spec)
    monitor, resumed = stage("search", 1.0, search.stall or (patience if exact_recourse else TWIN_PATIENCE))
    if search.variant == "dctwin" and data.certain and exact_recourse:
        with monitor.showing():
            plans = SimILS(spec, monitor, resumed).run(polish=True)
        return StartResult(plans[0], plans, monitor.history, monitor.iteration, monitor.stop_reason)

    baseline_monitor, resumed_baseline = stage("mean demand", BASELINE_SHARE, min(patience, search.stall or patience))
    if resumed_baseline and resumed:
        [baseline] = resumed_baseline
    else:
        with baseline_monitor.showing():
            baseline = SimILS(spec.at_mean_demand(), baseline_monitor, resumed_baseline).run()[0]
    with monitor.showing():
        if search.variant == "paper":
            plans = [*PaperSimILS(spec, monitor).run(), *resumed]
        else:
            plans = SimILS(spec, monitor, [*resumed, baseline]).run(
                polish=exact_recourse and bool(data.flow_constraints)
            )
    return StartResult(baseline, plans, monitor.history, monitor.iteration, monitor.stop_reason)


def _patience(spec: SearchSpec) -> int:
    """Return the iterations without a gain after which a search by the recourse stops."""
    data = spec.data
    is_laborious = spec.recourse_evaluator.slowdown > 1 and data.lane_cost.size > LARGE_LP
    has_choice = bool(np.any(data.may_open & ~data.must_open)) or len(data.pricing.steps) > 1
    decisions = data.facility_count + len(data.volume) * len(data.pricing.steps)
    return PATIENCE + (decisions if has_choice and not is_laborious else 0)
