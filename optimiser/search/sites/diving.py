"""A diving heuristic, which proposes open sets by rounding the Lagrangian dual on its way down a branch-and-bound tree.

Where capacity is tight, good sets differ by several sites at once, and local moves cannot get from one to the next.
Rounding the dual's averaged openings can.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimiser.bounds.branching import Tree
from optimiser.bounds.nodes import CLOSED, FREE, OPEN, Node
from optimiser.bounds.relaxations.choice import relaxation_for
from optimiser.search.sites.capacity_fitting import fitted_to_demand
from optimiser.search.sites.open_set import OpenSet
from optimiser.search.sites.search import SiteSearch
from scenarios.base.arrays import Floats
from scenarios.design.features import FIXED_DEMAND, RANDOMNESS, Part
from scenarios.design.plan import Plan

TREE_TOLERANCE = 1e-7  # the share of cost that the tree may leave open ...
PROOF_TOLERANCE = 1e-6  # ... and that a proof of optimality may
VISITS = 6  # nodes in each round
FITS = 24  # knapsack fits in each round
WORTH_DESCENT = 3e-3  # a proposal within this share of the best set is improved by local search
VALUE_NOISE = 0.1  # on a facility's value in a fit, at most, as a share of the gap between the best set and the bound
ALL_ECHELONS = 0.3  # the chance that a fit changes every echelon, and not just one


class DivingHeuristic(Part):
    """This works on certain demand. Its tree relaxes the limit on regular sites, and proves optimality if it ends."""

    handles = FIXED_DEMAND - RANDOMNESS

    def __init__(self, sites: SiteSearch, start: OpenSet) -> None:
        self.sites = sites
        relaxed = replace(sites.data.cost_relaxation, max_regular=sites.data.facility_count)
        plan = Plan.relaxed(relaxed.row_count, start.sites)
        relaxation = relaxation_for(relaxed)(relaxed, sites.recourse.solver, sites.sample, plan)
        self.tree = Tree(relaxation, TREE_TOLERANCE)
        self.tree.clock = sites.clock
        self.next_node: Node | None = None  # the child that the dive goes on with

    def propose(self, best_bound: float) -> Iterator[OpenSet]:
        """Yield one round of open sets, given the cost of the best that is known."""
        self.tree.improve(best_bound)
        yield from self._dive()
        if self.tree.root_values is not None and not self.finished:
            yield from self._fit(self.tree.root_values)

    def _dive(self) -> Iterator[OpenSet]:
        tree = self.tree
        for _ in range(VISITS):
            if self.sites.clock.expired or self.finished:
                return
            node = self.next_node or heapq.heappop(tree.heap)
            visit = tree.visit(node)
            tree.take(visit._replace(nodes=visit.nodes[1:]))
            self.next_node = visit.nodes[0] if visit.nodes else None
            if not visit.nodes:
                continue
            rounded = self._rounded(node, visit.opening)
            if rounded.bound < tree.incumbent * (1 + WORTH_DESCENT) or np.all(node.status == FREE):
                rounded = self.sites.descend(rounded)
            tree.improve(rounded.bound)
            yield rounded

    def _rounded(self, node: Node, opening: Floats) -> OpenSet:
        """Open what the node fixes and what the dual mostly opens, and then the next likeliest until demand is held."""
        data = self.sites.data
        likeliest_first = np.argsort(-opening, kind="stable")
        wished = node.status == OPEN
        free_slots = data.max_open + np.count_nonzero(~data.is_site) - wished.sum()
        wished[likeliest_first[opening[likeliest_first] > 0.5][:free_slots]] = True
        closed_last = np.argsort(node.status[likeliest_first] == CLOSED, kind="stable")
        return self.sites.solve(self.sites.covering.cover(wished, likeliest_first[closed_last]))

    def _fit(self, root_values: Floats) -> Iterator[OpenSet]:
        """Yield the good sets among some that hold demand with little to spare, at noisy Lagrangian values."""
        sites = self.sites
        tree = self.tree
        rng = sites.rng
        best = min(sites.known.values(), key=lambda open_set: open_set.bound)
        for _ in range(FITS):
            if sites.clock.expired:
                return
            noise = VALUE_NOISE * rng.random() * (tree.incumbent - tree.bound)
            value = root_values + rng.normal(0, noise, len(root_values))
            wished = np.isin(np.arange(len(value)), best.sites)
            echelons = sites.data.echelons
            for echelon in echelons if rng.random() < ALL_ECHELONS else rng.permutation(echelons)[:1]:
                fitted = fitted_to_demand(sites.covering, value, echelon & sites.data.may_open, wished, rng)
                wished[echelon] = fitted[echelon]
            proposal = sites.solve(sites.covering.cover(wished, np.argsort(value, kind="stable")), best)
            if proposal.bound < tree.incumbent * (1 + WORTH_DESCENT):
                proposal = sites.descend(proposal)
                best = min(best, proposal, key=lambda open_set: open_set.bound)
                tree.improve(proposal.bound)
                yield proposal

    @property
    def finished(self) -> bool:
        """Return whether the tree has no node left that could hold a better set."""
        has_hopeful_node = bool(self.tree.heap) and self.tree.heap[0].bound < self.tree.cutoff
        return self.next_node is None and not has_hopeful_node

    def proves(self, cost: float) -> bool:
        """Return whether no layout can cost less than this at mean demand."""
        return self.finished and cost <= self.tree.bound * (1 + PROOF_TOLERANCE)
