"""Compiling the kernels before any clock starts."""

from dataclasses import replace

import numpy as np

from optimiser.bounds.sourcing import SourcingBound
from optimiser.search.packing import Packer
from optimiser.search.parts import Parts
from optimiser.search.scout import Scout
from scenarios.base.progress import phase
from scenarios.design.compiled import Compiled, Feature
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from scenarios.uncertainty.sampling import Sample, stream
from twin.recourse.evaluator import Evaluator, solver_of
from twin.recourse.solver import Recourse
from twin.runtime.stopping import Clock
from twin.studies.run import Run
from twin.studies.twin_evaluator import TwinEvaluator

_ready: set[tuple[object, ...]] = set()


def compile_kernels(recourse: Recourse, data: Compiled, evaluator: Evaluator | None = None) -> None:
    """Run each kernel that the problem needs on a trivial one, which compiles it or loads it from the cache."""
    packs = Packer.supports(data)
    simulates = isinstance(evaluator, TwinEvaluator)
    own_costs = Feature.RANDOM_COSTS in data.features or (simulates and Feature.RANDOM_COSTS in recourse.handles)
    chained = Feature.CHAIN in data.features
    responds = Feature.RESPONSE in data.features
    recourse = solver_of(recourse)
    if (needed := (type(recourse), packs, own_costs, simulates, chained, responds)) in _ready:
        return
    one = np.ones(2)
    network = Network(
        sites=("a", "b"), customers=("a", "b"), capacity=one, fixed_cost=one, demand=one, unit_cost=np.eye(2)
    )
    with phase("Preparing the kernels"):
        problem = Problem.of(network, kappa=0, max_regular=1)
        problem = problem.as_chain if chained else problem
        toy = problem.compiled
        sample = Sample(one[None])
        parts = Parts.choose(toy, recourse)
        sites = parts.site_search(parts, sample, stream(0), Clock())
        both = sites.construct()
        sites.moves(both)
        tree = Scout(sites, both).tree
        tree.tighten(tree.heap[0], 1)
        parts.regular_moves(toy, both.sites, sample).gains(np.eye(2) > 0, both.duals)
        if packs:
            plan = Packer(toy, sample, stream(0)).pack(both.sites, both.dual)
            SourcingBound(toy, recourse, sample, plan).tighten(Clock())
        if responds:
            shop = Problem.of(replace(network, price=one, appeal=2 * one), kappa=0, profit=True).compiled
            Parts.choose(shop).regular_moves(shop, both.sites, sample).gains(np.eye(2) > 0, both.duals)
        if own_costs:
            recourse.solve(toy.open(both.sites), replace(sample, cost_factor=one[None]), None, None)
        if simulates:
            TwinEvaluator(problem, run=Run(periods=1)).evaluate(Plan.relaxed(2, both.sites), sample)
    _ready.add(needed)
