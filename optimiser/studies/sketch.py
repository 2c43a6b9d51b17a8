"""A sketch is a quick estimate for sites that are chosen by hand."""

import sys
from collections.abc import Mapping, Sequence

import numpy as np

from optimiser.params import Goal, Search
from optimiser.search.compilation import compile_kernels
from optimiser.search.judge import Brief
from optimiser.search.packing import Packer
from optimiser.search.parts import Parts
from optimiser.search.service import regular_search
from optimiser.studies.today import layout_for
from scenarios.base.arrays import Ints
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from scenarios.design.today import place_and_size
from scenarios.model.terms import with_size
from scenarios.uncertainty.sampling import SampleSize, stream
from twin.recourse.assessing import assess
from twin.recourse.assessment import Assessment
from twin.recourse.estimating import Estimating
from twin.runtime.stopping import Clock

REGULAR_SETS_SAMPLE = SampleSize(15_000, 8, 200)
MULTIPLIERS_SAMPLE = SampleSize(30_000, 16, 400)
ESTIMATE_SAMPLE = SampleSize(60_000, 40, 1_000)
SWAP_TRIALS = 6
PACKING_EFFORT = 0.3  # share of what a search spends on packing customers that have one site each


class Sketchpad:
    """A sketchpad assesses any set of sites in a moment, always on the same scenarios.

    Regular sets follow the flows of a short sample, so a sketch tends to cost a little more than its sites need.
    No rule on which sites may open holds.
    """

    def __init__(self, problem: Problem) -> None:
        rules = {"policy": "outsource", "gamma": problem.gamma} if problem.settings.policy == "strict" else {}
        self.problem = problem.changed(
            force_open=(), force_closed=(), min_open=0, max_open=None, max_changes=None, **rules
        )
        self.parts = Parts.choose(self.problem.compiled)
        compile_kernels(self.parts.recourse, self.parts.data)
        brief = Brief.of(self.parts, Search(), Goal(), self.parts.hindsight, sys.maxsize)
        self.sample = brief.sample(self._scenario_count(REGULAR_SETS_SAMPLE), "sketch")
        self._given = problem

    def _scenario_count(self, size: SampleSize) -> int:
        return size.scenarios(self.parts.data.customer_count * self.parts.hindsight.slowdown)

    def completed(self, places: Sequence[str]) -> Layout:
        """Choose any sizes, suppliers and price steps that the list leaves open. The regular sets mean nothing."""
        if self.problem.network.is_chain or self.problem.settings.price_steps:
            return layout_for(self._given, places, Search(iterations=1))
        return Layout(tuple(places), {})

    def places_of(self, columns: Ints) -> list[str]:
        """Of a plan's."""
        options = self.problem.network.options
        return [
            with_size(options.names[at], options.sizes[at]) for at in columns[columns < len(options.place)].tolist()
        ]

    def assess(self, places: Sequence[str], steps: Mapping[str, float] | None = None) -> Assessment:
        """Assess these suppliers and sites, each with any size, at the price steps on offer nearest to `steps`."""
        problem = self.problem
        network = self.problem.network
        sized = (place_and_size(network, name) for name in places)
        plan = Plan.all_regular(problem, np.sort([network.options.index[name, size or ""] for name, size in sized]))
        menu = np.array(problem.settings.price_steps or [1.0])
        wanted = steps or {}
        nearest = [float(menu[np.abs(menu - wanted.get(name, 1.0)).argmin()]) for name in network.products]
        sites = plan.with_steps(problem, nearest).sites
        search = regular_search(self.parts, Goal(), sites, self.sample, Clock())
        state = search.choose()
        if Packer.supports(self.parts.data) and len(sites) > 1:
            packer = Packer(self.parts.data, self.sample, stream(0, "sketch"))
            packed = packer.pack(sites, state.start, Plan(sites, state.regular), PACKING_EFFORT)
            state = min(state, search.state(packed.regular), key=lambda candidate: candidate.score)
        plan = Plan(sites, search.descend(state, SWAP_TRIALS).regular)
        scenario_count = self._scenario_count(ESTIMATE_SAMPLE)
        evaluator = Estimating(problem, self.parts.recourse, MULTIPLIERS_SAMPLE)
        return assess(problem, [plan], evaluator, scenario_count, 0, most_cases=scenario_count)[0]
