"""What a layout costs, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.presenting import Presentable
from scenarios.design import meter
from scenarios.design.compiled_trade import MET, Mix
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.delivery import Delivery, Level
from twin.recourse.estimating import Estimating
from twin.recourse.evidence import Evidence
from twin.recourse.outcomes import CARRYING, Outcomes
from twin.recourse.statistics import Estimate, cvar, quantile, share

LAST_POINT = SampleSize(120_000, 64, 4_000)


@dataclass(frozen=True, eq=False)
class Assessment(Presentable):
    """What a layout costs per period, and under profit what it earns. Its spread is then that of profit.

    Attributes:
        outcomes: of the plain periods, in `batches` independent, equal batches. If `exact`, of every case instead.
        weighed: the outcomes on which the figures rest, with their weights: the plain ones, and more from the tails.
        least_half_width: of the cost's interval, for what the periods may have missed.
        warnings: what to know before trusting it.
        mix: how the recourse meets the service levels, if there are any.
        seed: of its samples.
    """

    problem: Problem
    plan: Plan
    outcomes: Outcomes
    batches: int
    weighed: tuple[Outcomes, Evidence] | None = None
    least_half_width: float = 0.0
    warnings: Sequence[str] = ()
    mix: Mix | None = None
    seed: int = 0

    @cached_property
    def _weighed(self) -> tuple[Outcomes, Evidence]:
        count = len(self.outcomes.cost)
        return self.weighed or (self.outcomes, Evidence(np.full(count, 1 / count), self.batches))

    @property
    def _all(self) -> Outcomes:
        return self._weighed[0]

    @property
    def _evidence(self) -> Evidence:
        return self._weighed[1]

    @property
    def weights(self) -> Floats:
        """Of all the periods on which its figures rest."""
        return self._evidence.weight

    @property
    def exact(self) -> bool:
        """Whether every case was evaluated, so that the figures have no sampling error."""
        return self._evidence.exact

    @property
    def costs(self) -> Floats:
        """Total cost of each period of `outcomes`."""
        return self.plan.fixed_cost(self.problem.network) + self.outcomes.cost

    @property
    def probabilities(self) -> Floats:
        """Of each of `costs`. They differ only if `exact`."""
        return self._evidence.weight if self.exact else np.full(len(self.costs), 1 / len(self.costs))

    def estimate(self, per_period: Floats) -> Estimate:
        """Of any measure of the periods of `outcomes`."""
        return Evidence(self.probabilities, 0 if self.exact else self.batches).estimate(per_period)

    @property
    def figures(self) -> Floats:
        """`costs`, or under profit each period's profit."""
        return self.costs if self.outcomes.revenue is None else self.outcomes.revenue - self.costs

    @cached_property
    def _totals(self) -> Floats:
        return self.plan.fixed_cost(self.problem.network) + self._all.cost

    @cached_property
    def _net(self) -> Floats:
        return self._totals if self._all.revenue is None else self._totals - self._all.revenue

    @property
    def sign(self) -> int:
        """1 where lower figures are better, and −1 under profit."""
        return 1 if self._all.revenue is None else -1

    @cached_property
    def cost(self) -> Estimate:
        return self._evidence.estimate(self._totals).no_surer_than(self.least_half_width)

    @cached_property
    def net_cost(self) -> Estimate:
        """Cost less any revenue. Lower is better, whatever the aim."""
        return self._evidence.estimate(self._net).no_surer_than(self.least_half_width)

    @property
    def value(self) -> Estimate:
        """Return the objective's figure: expected cost, or expected profit."""
        return self.net_cost if self.sign > 0 else -self.net_cost

    @property
    def profit(self) -> Estimate | None:
        return None if self.sign > 0 else -self.net_cost

    @property
    def revenue(self) -> Estimate | None:
        return None if self._all.revenue is None else self._evidence.estimate(self._all.revenue)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self._evidence.mean((self._net - self.net_cost.mean) ** 2)))

    def quantile(self, level: float) -> float:
        return quantile(self.sign * self._net, level, self._evidence.weight)

    def cvar(self, level: float = 0.95) -> float:
        """The mean cost, or profit, of the worst 1 − `level` of the periods."""
        return self.sign * cvar(self._net, level, self._evidence.weight)

    def saving_over(self, other: "Assessment") -> Estimate:
        """In cost, or as further profit. Both must have been made on the same samples, unless one is exact."""
        saving = other.net_cost.mean - self.net_cost.mean
        if self.exact or other.exact:
            return Estimate(saving, self.net_cost.half_width + other.net_cost.half_width)
        mine, theirs = (one._evidence.influence(one._net) for one in (self, other))
        missed = abs(self.least_half_width - other.least_half_width)
        return Estimate(saving, self._evidence.half_width(theirs - mine)).no_surer_than(missed)

    @cached_property
    def delivery(self) -> Delivery | None:
        """How far demand travels and how much is lost, if the evaluator says."""
        if (readings := self._all.readings) is None:
            return None
        return Delivery(self.problem, readings, self._evidence.estimate, self.mix)

    @property
    def levels(self) -> list[Level]:
        return self.delivery.levels if self.delivery else []

    @cached_property
    def last_points(self) -> list[float] | None:
        """What the last percentage point of each level costs with this layout; None if they are out of its reach."""
        if self.mix is None or self.mix.shortfall.sum() > MET:
            return None
        if not self.mix.rates.any():
            return [0.0] * len(self.mix.rates)
        return Estimating(self.problem, size=LAST_POINT).last_points(self.plan)

    @property
    def components(self) -> dict[str, float]:
        """Mean cost by component. A supply chain adds inbound, and the twin holding, backorder and closing costs."""
        total, overflow, outsourced = (
            float(self._evidence.mean(cost))
            for cost in (self._all.cost, self._all.overflow_cost, self._all.outsourced_cost)
        )
        carried = self._all.carrying
        carrying = {} if carried is None else dict(zip(CARRYING, self._evidence.mean(carried).tolist(), strict=True))
        supply = self._all.inbound_cost
        inbound = (
            {}
            if supply is None or not (self.problem.network.is_chain or supply.any())
            else {"inbound": float(self._evidence.mean(supply))}
        )
        return {
            "fixed": self.plan.fixed_cost(self.problem.network),
            **inbound,
            "regular": total - overflow - outsourced - sum((inbound | carrying).values()),
            "non_regular": overflow,
            "outsourced": outsourced,
            **carrying,
        }

    @property
    def shipped(self) -> Floats:
        """Mean units from each open site."""
        return np.asarray(self._evidence.mean(self._all.load))

    @property
    def shares(self) -> dict[str, float]:
        """Share of units by channel; in a supply chain, of their volume."""
        total = self._evidence.mean(self._all.demand)
        overflow = self._evidence.mean(self._all.overflow_units)
        outsourced = self._evidence.mean(self._all.outsourced_units)
        delivered = total - outsourced if self.problem.network.chain else self.shipped.sum()
        lost = {}
        if self._all.revenue is not None and self._all.readings is not None:
            lost["lost"] = share(self._evidence.mean(self._all.readings[:, meter.LOST_VOLUME]), total)
        return {
            "regular": share(delivered - overflow, total),
            "non_regular": share(overflow, total),
            "outsourced": max(round(share(outsourced, total) - sum(lost.values()), 14), 0.0),
            **lost,
        }

    @property
    def periods_outsourcing(self) -> Estimate:
        return self._evidence.estimate((self._all.outsourced_units > 0).astype(float))

    @property
    def customers_diverted(self) -> Estimate:
        """Share of customers served, at least in part, outside their regular sites in a period."""
        return self._evidence.estimate(self._all.diverted / len(self.plan.regular))

    @property
    def capacity(self) -> Floats:
        return self.problem.network.options.capacity[self.plan.sites]

    @property
    def utilisation(self) -> dict[str, float]:
        rows = zip(self.plan.site_ids(self.problem.network), self.shipped, self.capacity, strict=True)
        return {site: share(load, capacity) for site, load, capacity in rows}

    @property
    def tightness(self) -> float:
        """Mean demand over the open sites' capacity."""
        data = self.problem.compiled
        return share(data.demand.mean.sum(), self.capacity[data.counted[self.plan.sites]].sum())
