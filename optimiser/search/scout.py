"""Open sets proposed by diving through the Lagrangian tree.

Where capacity is tight, good sets differ by several sites at once and local moves cannot get from one to
the next. Rounding the dual's averaged openings can.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimiser.bounds.branching import Node
from optimiser.bounds.chain_tree import tree_for
from optimiser.bounds.lagrangian import CLOSED, FREE, OPEN
from optimiser.search.sites import OpenSet, SiteSearch
from scenarios.design.compiled import Feature, Part
from scenarios.design.layout import Plan

TOLERANCE, PROOF_TOLERANCE = 1e-7, 1e-6  # shares of cost that the tree, and a proof, may leave open
VISITS = 6  # nodes in each round
CLOSE_ENOUGH = 3e-3  # a rounded set within this share of the best is worth a descent


class Scout(Part):
    handles = frozenset({Feature.REGULAR_LIMIT})

    def __init__(self, sites: SiteSearch, start: OpenSet) -> None:
        self.sites = sites
        relaxed = replace(sites.data, max_regular=sites.data.site_count)
        plan = Plan.relaxed(relaxed.customer_count, start.sites)
        self.tree = tree_for(relaxed)(relaxed, sites.parts.recourse, sites.sample, plan, TOLERANCE)
        self.tree.clock = sites.clock
        self.diving: Node | None = None

    def propose(self, best_bound: float) -> Iterator[OpenSet]:
        tree = self.tree
        sites = self.sites
        tree.improve(best_bound)
        for _ in range(VISITS):
            if sites.clock.expired or self.finished:
                return
            node = self.diving or heapq.heappop(tree.heap)
            self.diving = None
            visit = tree.visit(node)
            tree.take(visit._replace(nodes=visit.nodes[1:]))
            if not visit.nodes:
                continue
            self.diving = visit.nodes[0]
            order = np.argsort(-visit.opening, kind="stable")
            opened = node.status == OPEN
            most = sites.data.max_open + (~sites.data.counted).sum()
            sure = order[visit.opening[order] > 0.5][: most - opened.sum()]
            opened[sure] = True
            rounded = sites.solve(sites.cover(opened, order[np.argsort(node.status[order] == CLOSED, kind="stable")]))
            if rounded.bound < tree.incumbent * (1 + CLOSE_ENOUGH) or np.all(node.status == FREE):
                rounded = sites.descend(rounded)
            tree.improve(rounded.bound)
            yield rounded

    @property
    def finished(self) -> bool:
        return self.diving is None and not (self.tree.heap and self.tree.heap[0].bound < self.tree.cutoff)

    def proves(self, cost: float) -> bool:
        """Whether no layout can cost less at mean demand."""
        return self.finished and cost <= self.tree.bound * (1 + PROOF_TOLERANCE)
