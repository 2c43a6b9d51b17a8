"""The recourse as results need it: counted, and with a plan's flow constraints met in the same way on every sample."""

from dataclasses import replace

from scenarios.base.arrays import Floats, Ints
from scenarios.design.flow_limits import Mix
from scenarios.design.open_network import OpenNetwork
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import Sample, SampleSize, stream
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.solver import Recourse

CALIBRATION = SampleSize(600_000, 64, 12_000)
PERCENTAGE_POINT = 0.01
# Every case is evaluated up to this many scenarios times rows on the flow kernel, and up to this many scenarios.
EXACT_WORK = 30_000_000
MOST_CASES = 70_000


def listable_cases(problem: Problem, slowdown: int) -> int:
    """Return the number of possible scenarios up to which all are evaluated. A history's always are."""
    data = problem.compiled
    history_length = len(data.demand.rows) if isinstance(data.demand, Finite) else 1
    return max(min(MOST_CASES, EXACT_WORK // (data.row_count * slowdown)), history_length)


class CalibratedEvaluator(RecourseEvaluator):
    """This finds each plan's multipliers once, and then evaluates every sample at them.

    They come from every case where those can be listed, and otherwise from a sample that no result rests on.
    """

    def __init__(self, problem: Problem, recourse: Recourse | None = None, size: SampleSize = CALIBRATION) -> None:
        super().__init__(problem.compiled, recourse)
        self.problem = problem
        self.size = size
        self.scenario_count = max(size.scenarios(self.data.row_count) // self.slowdown, size.least)
        self._calibrator = self
        self._networks: dict[Plan, OpenNetwork] = {}

    def calibrated_on(self, other: Problem) -> "CalibratedEvaluator":
        """Take the multipliers from another problem, such as the periods that a layout was designed on."""
        self._calibrator = CalibratedEvaluator(other, self.recourse)
        return self

    def network_of(self, plan: Plan) -> OpenNetwork:
        if plan not in self._networks:
            mix = self._calibrator._find_mix(plan) if self.data.flow_constraints else None
            self._networks[plan] = self.data.with_counters(replace(super().network_of(plan), mix=mix))
        return self._networks[plan]

    def mix_of(self, plan: Plan) -> Mix | None:
        """Return how the plan meets the flow constraints, if there are any."""
        return self.network_of(plan).mix

    def cases(self, sites: Ints) -> Sample | None:
        """Return every scenario that can happen with these sites open, if there are few enough."""
        most = listable_cases(self.problem, self.slowdown) if self.size is CALIBRATION else self.scenario_count
        return self.data.sampler.every_case(sites, most)

    def savings_per_point_of_service(self, plan: Plan) -> list[float]:
        """Return what the plan would save if each service level in turn were one percentage point lower."""
        network = self.data.open_plan(plan)
        sample = self._calibration_sample(plan.sites)
        start = self._start(network)
        as_it_is = self.recourse.calibrated(network, sample, start).best
        savings = []
        for number, level in enumerate(self.data.service_levels):
            if not as_it_is.multipliers[number]:
                savings.append(0.0)
                continue
            constraints = list(self.data.flow_constraints)
            constraints[number] = replace(level, least=max(level.least - PERCENTAGE_POINT, 0))
            eased = self.recourse.on(replace(self.data, flow_constraints=tuple(constraints)))
            lower = eased.calibrated(network, sample, start, as_it_is.multipliers).best
            savings.append(max(as_it_is.value - lower.value, 0.0))
        return savings

    def _start(self, network: OpenNetwork) -> Floats:
        return self.recourse.starting_duals(network, self.data.demand.mean)

    def _calibration_sample(self, sites: Ints) -> Sample:
        if cases := self.cases(sites):
            return cases
        sampler = self.data.sampler
        rng = stream(0, "service levels")
        return sampler.with_site_states(sampler.weighted_demand(self.scenario_count, rng), self.scenario_count, rng)

    def _find_mix(self, plan: Plan) -> Mix:
        network = self.data.open_plan(plan)
        return self.recourse.reusable_mix(network, self._calibration_sample(plan.sites), self._start(network))
