"""Compiling the kernels before any clock starts."""

from dataclasses import replace

import numpy as np

from optimiser.search.parts import Parts
from optimiser.search.regular_moves import DualSwaps
from optimiser.search.scout import Scout
from optimiser.search.site_moves import DualSiteMoves
from optimiser.search.sites import SiteSearch
from scenarios.base.progress import phase
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from scenarios.uncertainty.sampling import stream
from twin.recourse.solver import Recourse
from twin.runtime.stopping import Clock

_ready: set[type[Recourse]] = set()


def compile_kernels(recourse: Recourse) -> None:
    """Run each kernel of the search on a trivial problem, which compiles it or loads it from the cache."""
    if type(recourse) in _ready:
        return
    one = np.ones(2)
    network = Network(
        sites=("a", "b"), customers=("a", "b"), capacity=one, fixed_cost=one, demand=one, unit_cost=np.eye(2)
    )
    with phase("Preparing the kernels"):
        parts = Parts(Problem.of(network, kappa=0).compiled, recourse, DualSiteMoves, DualSwaps)
        sites = SiteSearch(parts, one, stream(0), Clock())
        both = sites.construct()
        sites.moves(both)
        tree = Scout(sites, both).tree
        tree.tighten(tree.heap[0], 1)
        DualSwaps(replace(parts.data, max_regular=1), both.sites, sites.mean).gains(np.eye(2) > 0, both.dual[None])
    _ready.add(type(recourse))
