"""The extensive form with service levels, price steps, or demand that responds to the offer. It minimises regret.

Beyond `chain_form`: shares are of the most demand that a row could have, at its best offer and lowest price. u says
which offer is its customer's least, and v is u times the y of a price step. The rest of that demand is *absent*:

    Σ_j (x + n) + z + a = 1        a = Σ v (1 − its share of the most)        near units ≥ target · units
    r_ij ≤ Σ u up to j's offer     u ≤ Σ r_ij with that offer                 z splits by step, which sets its cost
"""

from dataclasses import replace
from itertools import product

import numpy as np

from optimiser.mip.chain_form import ChainForm
from optimiser.mip.formulation import Builder, ExtensiveForm, Solved
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled, first_supporting
from scenarios.design.compiled_trade import TRADE, CompiledTrade
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.highs import checked
from twin.runtime.stopping import Clock

MOST_MENUS = 27
CUTOFF_MARGIN = 1e-7


class TradeForm(ChainForm):
    handles = ChainForm.handles | TRADE
    data: CompiledTrade

    def __init__(self, data: Compiled, sample: Sample, lanes: Bools | None = None) -> None:
        assert isinstance(data, CompiledTrade)
        self.start: Plan | None = None
        self.start_cost = np.inf
        self.menu = data.menu if len(data.menu) else np.ones(1)
        growth = self.menu ** -data.elasticity[:, None]
        self.by_step = growth / growth.max(axis=1, keepdims=True)
        self.peak = growth.max(axis=1)
        self.best_offer = np.maximum(data.offer_range[1], 1e-9)
        self.peak *= self.best_offer[data.owner]
        super().__init__(data, replace(sample, demand=sample.demand * self.peak), lanes)

    def _add_columns(self, model: Builder) -> None:
        super()._add_columns(model)
        data = self.data
        mean = self.weight @ self.sample.demand
        self._list_offers()
        self.u = model.columns(np.zeros(len(self.offers)))
        self.absent = model.columns(np.zeros(len(mean)))
        counts = np.bincount(self.offered, minlength=len(data.first_rows))[data.owner]
        self.row = row = np.repeat(np.arange(len(mean)), counts)
        self.level = self.offered.searchsorted(data.owner[row]) + np.arange(len(row)) - (counts.cumsum() - counts)[row]
        self.share = (self.offers / self.best_offer[self.offered])[self.level, None] * self.by_step[row]
        revenue = (data.price * mean)[row, None] * self.menu * self.share
        self.v = model.columns(np.maximum((data.best_revenue * mean / self.peak)[row, None] - revenue, 0))

    @property
    def _outsourcing(self) -> Floats:
        return self.data.outsourcing * (len(self.menu) == 1)

    def _list_offers(self) -> None:
        """Each customer's distinct `offers`, ascending. First comes that of having no site, if it may."""
        data = self.data
        customers = np.arange(len(self.data.first_rows))
        spare = customers[~np.isin(customers, self.pairs[0][data.is_site[self.pairs[1]]]) | ~data.must_cover]
        entries = np.column_stack((spare, np.zeros(len(spare)), data.offer_range[0][spare]))
        if data.offer is not None:
            self.offering = np.flatnonzero(np.isfinite(data.offer[self.pairs]))
            own = np.column_stack((self.pairs[0], np.ones(len(self.pairs[0])), data.offer[self.pairs]))
            entries = np.vstack((own[self.offering], entries))
        distinct, self.entry = np.unique(entries, axis=0, return_inverse=True)
        self.offered = distinct[:, 0].astype(int)
        self.siteless = distinct[:, 1] == 0
        self.offers = distinct[:, 2]

    def _serve(self, model: Builder) -> Ints:
        within = super()._serve(model)
        model.add(self.served, self.absent, 1.0)
        data = self.data
        rest = model.constraints(self.absent.shape, 0.0, 0.0)
        model.add(rest, self.absent, -1.0)
        model.add(rest[self.row, None], self.v, 1 - self.share)
        model.add(model.constraints(data.first_rows.shape, 1.0, 1.0)[self.offered], self.u, 1.0)
        joint = model.constraints(self.row.shape, 0.0, 0.0)
        model.add(joint[:, None], self.v, 1.0)
        model.add(joint, self.u[self.level], -1.0)
        for needed, family in ((data.offer is not None, self._least_offers), (len(self.menu) > 1, self._steps)):
            if needed:
                family(model)
        if data.service:
            self._service(model)
        return within

    def _cover(self, model: Builder, s: int, rows: Bools, capacity: Floats) -> Ints:
        cover = super()._cover(model, s, rows, capacity)
        model.add(cover, self.absent[rows], self._units[s, rows])
        return cover

    def _least_offers(self, model: Builder) -> None:
        data = self.data
        r = self.r[self.offering]
        entry = self.entry.ravel()[: len(r)]
        (customer, site) = (one[self.offering] for one in self.pairs)
        first = self.offered.searchsorted(customer)
        kept = model.constraints(r.shape, -np.inf, 0.0)
        made = model.constraints(self.u.shape, -np.inf, self.siteless)
        model.add(kept, r, 1.0)
        for lower in range(int((entry - first).max(initial=0)) + 1):
            able = (first + lower <= entry) & ~self.siteless[np.minimum(first + lower, entry)]
            model.add(kept[able], self.u[first[able] + lower], -1.0)
        model.add(made, self.u, 1.0)
        model.add(made[entry], r, -1.0)
        optional = self.siteless[first]
        alone = model.constraints((int(optional.sum()),), -np.inf, 1.0)
        model.add(alone, self.u[first[optional]], 1.0)
        model.add(alone, self.y[site[optional]], 1.0)
        assert data.offer is not None
        owner = data.owner[self.customer]
        most = data.offer[owner, self.site] / self.best_offer[owner]
        model.at_most([self.flows[0][:, most < 1]], self.r[self.pair[most < 1]], most[most < 1])

    def _steps(self, model: Builder) -> None:
        """w is the y of a place times that of a step, so that a lane carries no more than that step's demand."""
        data = self.data
        chosen = self.y[self.data.first_step :].reshape(-1, len(self.menu))
        joint = model.constraints(self.by_step.shape, 0.0, 0.0)
        model.add(joint[self.row], self.v, 1.0)
        model.add(joint, chosen[data.product], -1.0)
        costs = data.unshipped(data.fallback[:, None], data.price[:, None] * self.menu)
        unshipped = model.columns((self.weight[:, None] * self.sample.demand)[..., None] * costs)
        model.at_most([unshipped], chosen[data.product], self.by_step)
        parts = model.constraints(self.served.shape, 0.0, 0.0)
        model.add(parts[..., None], unshipped, 1.0)
        model.add(parts, self.outsourced, -1.0)  # type: ignore[arg-type]
        w = model.columns(np.zeros((data.first_step, *chosen.shape)))
        model.at_most([w], chosen)
        split = model.constraints(w.shape[:2], 0.0, 0.0)
        model.add(split[..., None], w, 1.0)
        model.add(split, self.y[: data.first_step, None], -1.0)
        carried = model.constraints(self.flows[0].shape, -np.inf, 0.0)
        model.add(carried[..., None], w[self.site, data.product[self.customer]], -self.by_step[self.customer])
        for flow in self.flows:
            model.add(carried, flow, 1.0)

    def _service(self, model: Builder) -> None:
        """In per cent of the most units."""
        data = self.data
        units = self.weight[:, None] * self.sample.demand * self.data.units
        assert data.service is not None
        assert data.reach is not None
        units *= 100 / (units.sum() or 1)
        for far, target in zip(data.service.far, data.service.target, strict=True):
            near = ~far[data.reach.band[self.customer, self.site]]
            met = model.constraints((1,), target * units.sum(), np.inf)
            model.add(met, self.absent, target * units.sum(axis=0))
            for flow in self.flows:
                model.add(met, flow[:, near], units[:, self.customer[near]])

    def start_from(self, plan: Plan, hindsight: RecourseEvaluator) -> None:
        self.start, self.start_cost = plan, self.complete(plan)

    def run(self, clock: Clock, **options: float) -> Solved:
        """A few choices of price steps are solved one by one, far faster than HiGHS branches on them.

        The starting plan's comes last, since the others are often soon beaten and then leave it their time.
        """
        data = self.data
        steps = len(self.menu)
        if not 1 < steps ** len(data.volume) <= MOST_MENUS:
            return super().run(clock, **options)
        columns = self.y[data.first_step :].astype(np.int32)
        own = self.start and self.start.sites[-len(data.volume) :].tolist()
        menus = sorted(map(list, product(*columns.reshape(-1, steps).tolist())), key=lambda menu: menu == own)
        best = None
        least = self.start_cost
        bounds = []
        statuses = []
        for left, menu in zip(range(len(menus), 0, -1), menus, strict=True):
            chosen = np.isin(columns, menu).astype(float)
            checked(self.solver.changeColsBounds(len(columns), columns, chosen, chosen), "fix the price steps")
            self.programme.set(objective_bound=np.inf)
            if self.start and menu == own:
                self.complete(self.start)
            cutoff = least * (1 + CUTOFF_MARGIN)
            solved = super().run(
                Clock(clock.remaining / left, stop=clock.stop), objective_bound=cutoff / self.money, **options
            )
            beaten = solved.status in ("infeasible", "objective bound")
            bounds.append(cutoff if beaten else min(solved.bound or 0.0, cutoff))
            statuses.append("optimal" if beaten else solved.status)
            if solved.plan and (cost := self.solver.getObjectiveValue() * self.money) < cutoff:
                best = solved.plan
                least = min(cost, least)
        status = next((one for one in statuses if one != "optimal"), "optimal" if least < np.inf else "infeasible")
        return Solved(status, best, min(bounds) if min(bounds) < np.inf else None)

    def plan(self, values: Floats) -> Plan:
        """Where demand responds, spare slots go only to sites that leave the offer as it is."""
        if (offer := self.data.offer) is None:
            return super().plan(values)
        chosen = np.zeros(offer.shape, dtype=bool)
        chosen[self.pairs] = values[self.r] > 0.5
        return self._plan(values, offer >= np.fmin.reduce(np.where(chosen, offer, np.nan), axis=1, keepdims=True))


def form_for(data: Compiled) -> type[ExtensiveForm]:
    return first_supporting("the exact model", [ExtensiveForm, ChainForm, TradeForm], data)
