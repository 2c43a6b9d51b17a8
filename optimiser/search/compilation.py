"""Compiling the kernels before any clock starts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from numba.core import event

from optimiser.search.params import Goal
from optimiser.search.regular import RegularSearch
from optimiser.search.scout import Scout
from optimiser.search.sites import SiteSearch
from optimiser.search.stopping import Clock
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from scenarios.uncertainty.sampling import Sample, stream


@cache
def compile_kernels() -> None:
    """Run each kernel of the search on a trivial problem, which compiles it or loads it from the cache."""
    one = np.ones(2)
    network = Network(
        sites=("a", "b"), customers=("a", "b"), capacity=one, fixed_cost=one, demand=one, unit_cost=np.eye(2)
    )
    problem = Problem.of(network)
    sites = SiteSearch(problem, one, stream(0), Clock())
    both = sites.construct()
    sites.moves(both)
    tree = Scout(sites, both).tree
    tree.tighten(tree.heap[0], 1)
    regular = RegularSearch(problem, Goal(), both.sites, Sample(one[None]), Clock())
    regular.swaps(regular.choose(), 1)


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled rather than loaded."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            once()

        def on_end(self, _: object) -> None:
            """Only the start matters."""

    once = cache(announce)
    with event.install_listener("numba:compile", Listener()):
        yield
