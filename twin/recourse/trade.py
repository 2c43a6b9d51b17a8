"""The recourse under service levels, prices and offers, by any solver of least cost."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design import meter
from scenarios.design.compiled import OpenNetwork
from scenarios.design.compiled_trade import Mix, OpenTrade
from scenarios.uncertainty.bands import matched
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import Sample
from twin.recourse.outcomes import COST, OUTSOURCED_COST, OVERFLOW_COST, Outcomes
from twin.recourse.solver import Recourse
from twin.recourse.supply import Supply, charges
from twin.recourse.tolls import Calibration, Trial, calibrate

TOLERANCE, EXACT_TOLERANCE = 1.5e-5, 1e-9  # shares of cost within which a service level's is found
NUDGE = 1e-6  # share of a toll
LONG, THINNED = 16, 24  # periods above which tolls are first found on fewer, and how many times fewer


class Trading(Recourse):
    """A period's cost is its regret. The outcomes' `penalty` is for rules that the layout cannot keep."""

    def __init__(self, inner: Recourse) -> None:
        self.inner = inner
        vars(self).update(slowdown=inner.slowdown, title=inner.title, handles=inner.handles)

    def within(self, seconds: float) -> "Trading":
        return Trading(self.inner.within(seconds))

    def starting_duals(self, network: OpenNetwork, demand: Floats) -> Floats:
        if isinstance(network, OpenTrade):
            demand = demand * network.factor
            network = network if network.mix is None else network.at_tolls(network.mix.rates)
        return self.inner.starting_duals(network, demand)

    def lower_bounds(self, network: OpenNetwork, sample: Sample, duals: Floats) -> Floats | None:
        if not isinstance(network, OpenTrade):
            return self.inner.lower_bounds(network, sample, duals)
        scaled = replace(sample, demand=sample.demand * network.factor)
        bounds = None if network.data.service else self.inner.lower_bounds(network, scaled, duals)
        return None if bounds is None else bounds + network.data.ceiling - scaled.demand @ network.price

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        if not isinstance(network, OpenTrade):
            return self.inner.solve(network, sample, start, flows)
        if network.data.service is None or network.tolls is not None:
            outcomes = self._once(network, sample, start, flows)
            return outcomes if network.meter is None else _untolled(network, outcomes, np.zeros(0))
        if network.mix is None and flows is None:
            return self.outcomes_of(network, self.calibrated(network, sample, start))
        mix = network.mix or self.mix_for(network, sample, start)
        network = network.metered()
        parts = []
        for tolls, share in zip(mix.tolls, mix.shares, strict=True):
            own = None if flows is None else np.zeros_like(flows)
            parts.append(_untolled(network, self._once(network.at_tolls(tolls), sample, start, own), tolls))
            if flows is not None and own is not None:
                flows += share * own
        return _mixed(network, parts, mix, parts[0].dual)

    def outcomes_of(self, network: OpenTrade, found: Calibration) -> Outcomes:
        """Of a calibration that was finished. Its duals are those at the mix's rates."""
        assert found.mix is not None
        parts = [_untolled(network, trial.outcomes, trial.tolls) for trial in found.mixed]
        return _mixed(network, parts, found.mix, found.best.outcomes.dual)

    def calibrated(
        self,
        network: OpenTrade,
        sample: Sample,
        start: Floats | None,
        guess: Floats | None = None,
        enough: float = np.inf,
    ) -> Calibration:
        """How the service levels are met on this sample, unless their mean cost is at least `enough`."""
        return self._calibrated(network, sample, start, guess, enough, lambda tolls: tolls)

    def mix_for(self, network: OpenTrade, sample: Sample, start: Floats | None) -> Mix:
        """One to use again. The best tolls make allocations tie, so these are nudged until no solver has a choice."""
        service = network.data.service
        assert service is not None

        def nudged(tolls: Floats) -> Floats:
            return np.asarray(
                tolls + NUDGE * np.sqrt(2 + np.arange(len(service.target))) * (tolls + service.usual_toll)
            )

        mix = self._calibrated(network, sample, start, None, np.inf, nudged).mix
        assert mix is not None
        return replace(mix, tolls=nudged(mix.tolls))

    def _calibrated(
        self,
        network: OpenTrade,
        sample: Sample,
        start: Floats | None,
        guess: Floats | None,
        enough: float,
        charged: Callable[[Floats], Floats],
    ) -> Calibration:
        service = network.data.service
        weight = sample.weights(network.sites)
        network = network.metered()
        assert service is not None
        mean = weight @ sample.demand
        near = ~service.far[:, :-1]
        long = len(sample) > LONG
        if guess is None:
            guess = self.calibrated(network, _thinned(sample, weight), start).best.tolls if long else 0 * service.target

        def attempt(tolls: Floats) -> Trial:
            tolled = _at_best_offers(network.at_tolls(charged(tolls)), mean, start)
            outcomes = self._once(
                tolled, sample, self.starting_duals(tolled, mean) if long and tolls.any() else start, None
            )
            reading = weight @ _readings(outcomes)
            units = float(meter.all_units(reading))
            excess = service.target * units - near @ meter.by_band(reading)
            return Trial(
                tolls, outcomes, float(weight @ outcomes.cost + (tolls - charged(tolls)) @ excess), excess, units
            )

        return calibrate(attempt, service, guess, EXACT_TOLERANCE if sample.exhaustive else TOLERANCE, enough)

    def _once(self, network: OpenTrade, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        """At the network's tolls, which are charged on the far units beyond those allowed."""
        data = network.data
        if data.offer is not None or len(data.menu):
            sample = replace(sample, demand=sample.demand * network.factor)
        outcomes = self.inner.solve(network, sample, start, flows)
        outcomes.totals[:, COST] += data.ceiling - np.einsum("si,i->s", sample.demand, network.worth)
        revenue = None
        if data.profit and network.meter is not None:
            revenue = np.einsum("si,i->s", sample.demand, network.price) - _readings(outcomes)[:, meter.LOST_VALUE]
        if network.stranded or revenue is not None:
            return replace(outcomes, revenue=revenue, penalty=float(data.penalty(network.stranded)))
        return outcomes


def _thinned(sample: Sample, weight: Floats) -> Sample:
    """A few equally likely periods with the same mean demand."""
    count = -(-len(sample) // THINNED)
    order = np.argsort(sample.demand.sum(axis=1), kind="stable")
    few = sample.take(order[np.searchsorted(weight[order].cumsum(), (np.arange(count) + 0.5) / count * weight.sum())])
    return replace(few, demand=matched(Finite.of(few.demand), weight @ sample.demand).rows)


def _readings(outcomes: Outcomes) -> Floats:
    if outcomes.readings is None:
        raise InputError("options", "this solver cannot handle service levels or profit", "Use a built-in one.")
    return outcomes.readings


def _at_best_offers(network: OpenTrade, mean: Floats, start: Floats | None) -> OpenTrade:
    """In a relaxation, a customer whose demand costs more in tolls than it brings gets the lowest offer."""
    if network.least_factor is None or network.toll is None:
        return network
    data = network.data
    price = Supply.of(network, None if start is None else charges(start)[None]).price[0]
    paid = np.minimum((network.unit_cost[:, :-1] + price[network.product]).min(axis=1), network.unit_cost[:, -1])
    margin = np.add.reduceat(mean * network.factor * (network.worth - paid), data.first_rows)
    return replace(network, factor=np.where(margin[data.owner] < 0, network.least_factor, network.factor))


def _untolled(network: OpenTrade, outcomes: Outcomes, tolls: Floats) -> Outcomes:
    """With only what is really paid in each component."""
    totals = outcomes.totals.copy()
    readings = _readings(outcomes)
    service = network.data.service
    totals[:, OUTSOURCED_COST] -= readings[:, meter.LOST_VALUE]
    if service and tolls.any():
        by_band = tolls @ service.far[:, :-1]
        unshipped = readings[:, meter.OUTSOURCED] + readings[:, meter.LOST]
        regular, other = (part @ by_band for part in np.split(readings[:, : meter.OUTSOURCED], 2, axis=1))
        allowed = tolls @ (1 - service.target) * meter.all_units(readings)
        totals[:, COST] -= regular + other + tolls.sum() * unshipped - allowed
        totals[:, OVERFLOW_COST] -= other
        totals[:, OUTSOURCED_COST] -= tolls.sum() * unshipped
    return replace(outcomes, totals=totals)


def _mixed(network: OpenTrade, parts: list[Outcomes], mix: Mix, dual: Floats) -> Outcomes:
    def blend(name: str) -> Floats:
        return np.asarray(sum(share * getattr(part, name) for share, part in zip(mix.shares, parts, strict=True)))

    penalty = parts[0].penalty + float(network.data.penalty(mix.shortfall.sum()))
    revenue = None if parts[0].revenue is None else blend("revenue")
    return Outcomes(blend("totals"), blend("load"), dual, None, blend("readings"), revenue, penalty)
