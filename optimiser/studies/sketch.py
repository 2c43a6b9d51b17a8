"""A sketch is a quick estimate for sites that are chosen by hand."""

from collections.abc import Mapping, Sequence

import numpy as np

from optimiser.params import Goal, Search
from optimiser.search.compilation import compile_kernels
from optimiser.search.control.spec import SearchSpec
from optimiser.search.single_sourcing.packing import Packer
from optimiser.studies.today import layout_for
from scenarios.base.arrays import Ints
from scenarios.design.features import Feature
from scenarios.design.layout import Layout
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.design.today import place_and_size
from scenarios.model.terms import with_size
from scenarios.uncertainty.sampling import SampleSize, stream
from twin.recourse.estimation.assessing import assess
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.estimation.calibrated import CalibratedEvaluator
from twin.recourse.evaluator import RecourseEvaluator
from twin.runtime.stopping import Clock

REGULAR_SETS_SAMPLE = SampleSize(15_000, 8, 200)
MULTIPLIERS_SAMPLE = SampleSize(30_000, 16, 400)
ESTIMATE_SAMPLE = SampleSize(60_000, 40, 1_000)
SWAP_TRIALS = 6
PACKING_EFFORT = 0.3  # share of what a search spends on packing customers that have one site each


class Sketchpad:
    """A sketchpad assesses any set of sites in a moment, always on the same scenarios.

    Regular sets follow the flows of a short sample, so a sketch tends to cost a little more than its sites need.
    No setting on which sites may open holds, and an assessment says whether an extension's constraints are met.
    """

    def __init__(self, problem: Problem) -> None:
        self._given = problem
        self.problem = problem.changed(force_open=(), force_closed=(), min_open=0, max_open=None, max_changes=None)
        if problem.settings.policy == "strict":  # which the search for regular sets does not take
            self.problem = self.problem.changed(policy="outsource", gamma=problem.gamma)
        self.data = self.problem.compiled
        self.evaluator = RecourseEvaluator(self.data)
        compile_kernels(self.evaluator.recourse, self.data)
        self.spec = SearchSpec.of(self.evaluator.recourse, Search(), Goal(), self.evaluator)
        self.sample = self.spec.sample(self._scenario_count(REGULAR_SETS_SAMPLE), "sketch")

    def _scenario_count(self, size: SampleSize) -> int:
        return size.scenarios(self.data.row_count * self.evaluator.slowdown)

    def completed(self, places: Sequence[str]) -> Layout:
        """Choose any sizes, suppliers and price steps that the list leaves open. The regular sets mean nothing."""
        if Feature.CHAIN in self.data.features or self.problem.settings.price_steps:
            return layout_for(self._given, places, Search(iterations=1))
        return Layout(tuple(places), {})

    def places_of(self, facilities: Ints) -> list[str]:
        """Return the names of a plan's open facilities, each with any size."""
        options = self.problem.network.options
        return [with_size(options.names[facility], options.sizes[facility]) for facility in facilities.tolist()]

    def assess(self, places: Sequence[str], steps: Mapping[str, float] | None = None) -> Assessment:
        """Assess these suppliers and sites, each with any size, at the price steps on offer nearest to `steps`."""
        plan = self._with_regular_sets(self._opening(places, steps or {}))
        scenario_count = self._scenario_count(ESTIMATE_SAMPLE)
        evaluator = CalibratedEvaluator(self.problem, self.evaluator.recourse, MULTIPLIERS_SAMPLE)
        [assessment] = assess(self.problem, [plan], evaluator, scenario_count, seed=0, most_cases=scenario_count)
        return assessment

    def _opening(self, places: Sequence[str], steps: Mapping[str, float]) -> Plan:
        """Return the plan that opens the places and sets the prices, with every lane still regular."""
        network = self.problem.network
        sized = (place_and_size(network, name) for name in places)
        facilities = np.sort([network.options.index[name, size or ""] for name, size in sized])
        offered = np.array(self.problem.settings.price_steps or [1.0])
        nearest = [float(offered[np.abs(offered - steps.get(product, 1.0)).argmin()]) for product in network.products]
        return Plan.all_regular(self.problem, facilities).with_steps(self.problem, nearest)

    def _with_regular_sets(self, opening: Plan) -> Plan:
        search = self.spec.regular_search(opening, self.sample, Clock())
        state = search.choose()
        if Packer.applies_to(self.data) and len(opening.sites) > 1:
            packer = Packer(self.data, self.sample, stream(0, "sketch"))
            packed = packer.pack(opening.sites, state.start, state.plan, PACKING_EFFORT)
            state = min(state, search.state(packed.regular), key=lambda candidate: candidate.score)
        return search.descend(state, SWAP_TRIALS).plan
