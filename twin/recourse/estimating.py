"""The recourse as results need it: metered, and with each plan's service levels met in one way on every sample."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Ints
from scenarios.design.compiled import OpenNetwork
from scenarios.design.compiled_trade import Mix, OpenTrade
from scenarios.design.layout import Plan
from scenarios.design.meter import Meter
from scenarios.design.problem import Problem
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import Sample, SampleSize, stream
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.solver import Recourse
from twin.recourse.trade import Trading

CALIBRATION = SampleSize(600_000, 64, 12_000)
POINT = 0.01
EXACT_WORK, MOST_CASES = 30_000_000, 70_000  # periods times customers on the flow kernel, and periods


def listable_cases(problem: Problem, slowdown: int) -> int:
    """Up to how many every case is evaluated."""
    data = problem.compiled
    rows = len(data.demand.rows) if isinstance(data.demand, Finite) else 1
    return max(min(MOST_CASES, EXACT_WORK // (data.customer_count * slowdown)), rows)


class Estimating(RecourseEvaluator):
    """Tolls come from every case where those can be listed, and otherwise from a sample that no result rests on."""

    def __init__(self, problem: Problem, recourse: Recourse | None = None, size: SampleSize = CALIBRATION) -> None:
        super().__init__(problem.compiled, recourse)
        self.problem = problem
        self.size = size
        self._networks = dict[Plan, OpenNetwork]()
        self.source: Estimating | None = None
        self.count = max(size.periods(self.data.customer_count) // self.slowdown, size.least)

    def with_tolls_of(self, other: Problem) -> "Estimating":
        """Those for the periods on which a layout was designed, when these are held out."""
        self.source = Estimating(other, self.recourse)
        return self

    def network_of(self, plan: Plan) -> OpenNetwork:
        if plan not in self._networks:
            self._networks[plan] = self._prepared(super().network_of(plan))
        return self._networks[plan]

    def mix_of(self, plan: Plan) -> Mix | None:
        network = self.network_of(plan)
        return network.mix if isinstance(network, OpenTrade) else None

    def _prepared(self, network: OpenNetwork) -> OpenNetwork:
        if isinstance(network, OpenTrade):
            return replace(network, mix=self._mix(network) if network.data.service else None).metered()
        if (reach := self.problem.reach) is None:
            return network
        chain = self.problem.network.chain
        none = np.zeros(len(network.regular))
        units = 1 / chain.volume[chain.product] if chain else none + 1
        return replace(network, meter=Meter.of(reach, network.sites, network.regular, units, none, none > 0))

    def cases(self, sites: Ints) -> Sample | None:
        most = listable_cases(self.problem, self.slowdown) if self.size is CALIBRATION else self.count
        return self.data.sampler.every_case(sites, most)

    def last_points(self, plan: Plan) -> list[float]:
        """For each service level: what the plan would save if it were one percentage point lower."""
        network = self.data.open(plan.sites, plan.regular)
        assert isinstance(network, OpenTrade)
        recourse = self.recourse
        assert isinstance(recourse, Trading)
        data = network.data
        sample = self._sample(plan.sites)
        start = recourse.starting_duals(network, self.data.demand.mean)
        assert data.service is not None
        usual = recourse.calibrated(network, sample, start).best
        found = []
        for level, toll in enumerate(usual.tolls):
            target = np.maximum(data.service.target - POINT * (np.arange(len(usual.tolls)) == level), 0)
            eased = replace(network, data=replace(data, service=replace(data.service, target=target)))
            found.append(
                max(usual.value - recourse.calibrated(eased, sample, start, usual.tolls).best.value, 0.0)
                if toll
                else 0.0
            )
        return found

    def _sample(self, sites: Ints) -> Sample:
        sampler = self.data.sampler
        rng = stream(0, "service levels")
        return self.cases(sites) or sampler.with_sites(sampler.weighted_demand(self.count, rng), self.count, rng)

    def _mix(self, network: OpenTrade) -> Mix:
        if self.source:
            return self.source._mix(replace(network, data=self.source.data))  # type: ignore[arg-type]
        assert isinstance(self.recourse, Trading)
        start = self.recourse.starting_duals(network, self.data.demand.mean)
        return self.recourse.mix_for(network, self._sample(network.sites), start)
