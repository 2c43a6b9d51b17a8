"""The extensive form of a supply chain.

Beyond `formulation`: at most one y of a place's sizes is 1, and a customer's rows share their r. For each scenario,
product and inbound lane, w is the share of the most that it could carry:

    w ≤ y of either end        what leaves ≤ limit · y        what leaves a site = what arrives
"""

import numpy as np

from optimiser.mip.formulation import Builder, ExtensiveForm
from scenarios.base.arrays import Floats
from scenarios.design.compiled import Compiled, Feature
from scenarios.design.compiled_chain import CHAINS, CompiledChain
from scenarios.design.layout import Plan
from twin.recourse.evaluator import RecourseEvaluator


class ChainForm(ExtensiveForm):
    handles = ExtensiveForm.handles | CHAINS | {Feature.PROFIT}
    needs = frozenset({Feature.CHAIN})
    data: CompiledChain

    @classmethod
    def count_nonzeros(cls, data: Compiled, scenarios: int) -> int:
        assert isinstance(data, CompiledChain)
        return 3 * super().count_nonzeros(data, scenarios) // 2 + 8 * scenarios * int(np.isfinite(data.link).sum())

    def _demand_and_capacity(self, model: Builder) -> None:
        data = self.data
        sample = self.sample
        units = self._units
        up = np.ones_like(self._capacity) if sample.availability is None else sample.availability
        limit = np.where(up[:, None] > 0, data.limit / self._unit, 0.0) * up[:, None]
        wanted = data.by_product(units)
        room = np.minimum(np.minimum(limit, self._capacity[:, None]), wanted[..., None])
        self.links = k, to, sender = np.nonzero(np.isfinite(data.link) & data.may_open & data.may_open[:, None])
        self.most = most = np.minimum(room[:, k, to], room[:, k, sender])
        factor = 1.0 if sample.cost_factor is None else sample.cost_factor[:, sender]
        self.sent = model.columns(self.weight[:, None] * most * self._unit * data.link[self.links] * factor)
        for end in (to, sender):
            model.at_most([self.sent], self.y[end])
        model.add(self._serve(model)[:, sender], self.sent, most)
        limited = model.constraints(room.shape, -np.inf, 0.0)
        balanced = model.constraints(room.shape, 0.0, 0.0)
        model.add(limited, self.y, -room)
        model.add(balanced[:, k, to], self.sent, -most)
        for rows, kept in ((limited, np.ones(data.site_count)), (balanced, ~data.is_source)):
            model.add(rows[:, k, sender], self.sent, most * kept[sender])
            for flow in self.flows:
                model.add(
                    rows[:, data.product[self.customer], self.site], flow, units[:, self.customer] * kept[self.site]
                )
        peak = int(units.sum(axis=1).argmax())
        for echelon in data.echelons:
            self._cover(model, peak, np.ones(len(data.product), dtype=bool), self._capacity[peak] * echelon)
            for product in np.flatnonzero(np.isfinite(data.limit).any(axis=1)):
                self._cover(model, peak, data.product == product, room[peak, product] * echelon)

    def _number_open(self, model: Builder) -> None:
        super()._number_open(model)
        data = self.data
        model.add(
            model.constraints(data.first_columns.shape, data.needed[data.first_columns], 1)[data.place], self.y, 1
        )

    def _shipments(self, plan: Plan, hindsight: RecourseEvaluator, s: int, values: Floats) -> Floats:
        network = self.data.open(plan.sites, plan.regular)
        hindsight.evaluate(plan, self.sample.take(slice(s, s + 1)), flows=(flows := network.blank_flows()))
        to_customers, inbound = network.parted(flows)
        sent = np.zeros(self.data.link.shape)
        sent[:, plan.sites[:, None], plan.sites] = inbound / self._unit
        values[self.sent[s]] = sent[self.links] / np.where(self.most[s] > 0, self.most[s], np.inf)
        return to_customers
