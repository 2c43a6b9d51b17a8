"""Compiling the kernels before any clock starts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimiser.bounds.sourcing import SourcingBound
from optimiser.search.regular.offer_swaps import OfferSwaps
from optimiser.search.regular.swaps import SingleSwaps
from optimiser.search.single_sourcing.packing import Packer
from optimiser.search.sites.diving import DivingHeuristic
from optimiser.search.sites.search import SiteSearch
from scenarios.base.progress import phase
from scenarios.design.compiled import Compiled
from scenarios.design.features import TRANSPORTATION, Feature
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from scenarios.uncertainty.sampling import Sample, stream
from twin.recourse.constrained import ConstrainedRecourse
from twin.recourse.evaluator import Evaluator, Simulator
from twin.recourse.kernels.supply import Supply
from twin.recourse.solver import Recourse
from twin.runtime.stopping import Clock
from twin.studies.run import Run
from twin.studies.twin_evaluator import TwinEvaluator


class _Needs(NamedTuple):
    """These facts about a run decide which kernels it calls."""

    solver: type[Recourse]
    is_general: bool
    has_inbound_lanes: bool
    has_offers: bool
    has_changing_costs: bool
    packs: bool
    simulates: bool


_prepared: set[_Needs] = set()


def compile_kernels(recourse: ConstrainedRecourse, data: Compiled, evaluator: Evaluator | None = None) -> None:
    """Run each kernel that the problem needs on a toy one, which compiles it or loads it from the cache."""
    simulates = isinstance(evaluator, Simulator)
    may_have_cost_shocks = simulates and Feature.RANDOM_COSTS in recourse.handles
    needs = _Needs(
        solver=type(recourse.solver),
        is_general=not data.features <= TRANSPORTATION | {Feature.STRICT},
        has_inbound_lanes=data.upstream.has_lanes,
        has_offers=Feature.RESPONSE in data.features,
        has_changing_costs=Feature.RANDOM_COSTS in data.features or may_have_cost_shocks,
        packs=Packer.applies_to(data),
        simulates=simulates,
    )
    if needs not in _prepared:
        with phase("Preparing the kernels"):
            _run_toy(recourse, needs)
        _prepared.add(needs)


def _run_toy(recourse: ConstrainedRecourse, needs: _Needs) -> None:
    ones = np.ones(2)
    network = Network(
        sites=("a", "b"), customers=("a", "b"), capacity=ones, fixed_cost=ones, demand=ones, unit_cost=np.eye(2)
    )
    if needs.is_general:  # unequal prices take the toy beyond the fast case
        problem = Problem.of(replace(network, price=np.array([5.0, 6.0])), kappa=0, max_regular=1, profit=True)
    else:
        problem = Problem.of(network, kappa=0, max_regular=1)
    toy = problem.compiled
    recourse = recourse.on(toy)
    sample = Sample(ones[None])
    regular = np.eye(2) > 0
    sites = SiteSearch(recourse, sample, stream(0), Clock())
    both = sites.construct()
    sites.move_matrix(both)
    tree = DivingHeuristic(sites, both).tree
    tree.tighten(tree.heap[0], 1)
    SingleSwaps(toy, both.network(toy), sample).gains(regular, both.duals)
    if needs.has_inbound_lanes:
        Supply.of(replace(both.network(toy).upstream, has_lanes=True))
    if needs.has_offers:
        shop = Problem.of(replace(network, price=ones, appeal=2 * ones), kappa=0, profit=True).compiled
        OfferSwaps(shop, both.network(shop), sample).gains(regular, both.duals)
    if needs.has_changing_costs:
        recourse.solve(both.network(toy), replace(sample, cost_factor=ones[None]), None, None)
    if needs.packs:
        plan = Packer(toy, sample, stream(0)).pack(both.sites, both.typical_duals)
        SourcingBound(toy, recourse, sample, plan).tighten(Clock())
    if needs.simulates:
        TwinEvaluator(problem, run=Run(periods=1)).evaluate(Plan.relaxed(2, both.sites), sample)
