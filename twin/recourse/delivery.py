"""How far demand travels, whether service levels hold, and what is lost."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isnan

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.design import meter
from scenarios.design.compiled_trade import MET, Mix
from scenarios.design.problem import Problem
from scenarios.model.terms import pairs_in
from twin.recourse.statistics import Estimate

CALIBRATION_DOUBT = 1.7  # on a share's interval, since its tolls come from a sample too


@dataclass(frozen=True)
class Level:
    """A service level, and the `share` of units that ships within its distance."""

    distance: float
    target: float
    share: Estimate

    @property
    def met(self) -> bool:
        """Within the share's interval."""
        return self.share.mean + (0 if isnan(self.share.half_width) else self.share.half_width) >= self.target - MET


@dataclass(frozen=True, eq=False)
class Delivery:
    """From a meter's `readings`, and the way to `estimate` the mean of a figure of each. Shares are of all units."""

    problem: Problem
    readings: Floats
    estimate: Callable[[Floats], Estimate]
    mix: Mix | None = None

    def _ratio(self, part: Floats, whole: Floats) -> Estimate:
        if not (mean := self.estimate(whole).mean) > 0:
            return Estimate(0.0, 0.0)
        ratio = self.estimate(part).mean / mean
        return Estimate(ratio, self.estimate(part - ratio * whole).half_width / mean)

    def _share(self, units: Floats) -> Estimate:
        return self._ratio(units, meter.all_units(self.readings))

    @property
    def bands(self) -> dict[float, Estimate]:
        """Each band's share by the distance at which it ends; the last ends at infinity. Empty without distances."""
        if (reach := self.problem.reach) is None:
            return {}
        return dict(zip([*reach.edges.tolist(), np.inf], map(self._share, meter.by_band(self.readings).T), strict=True))

    @property
    def units(self) -> float:
        return self.estimate(meter.all_units(self.readings)).mean

    @property
    def mean_distance(self) -> Estimate:
        """Of the last leg of what is shipped."""
        return self._ratio(self.readings[:, meter.LENGTH], meter.by_band(self.readings).sum(axis=1))

    @property
    def lost(self) -> Estimate:
        return self._share(self.readings[:, meter.LOST])

    @property
    def lost_revenue(self) -> float:
        return self.estimate(self.readings[:, meter.LOST_VALUE]).mean

    @property
    def levels(self) -> list[Level]:
        found = []
        reach = self.problem.reach
        mix = self.mix
        for distance, target in pairs_in(self.problem.settings.service).items():
            assert reach is not None
            share = self._share(
                meter.by_band(self.readings)[:, : np.searchsorted(reach.edges, distance) + 1].sum(axis=1)
            )
            found.append(Level(distance, target, share.no_surer_than(share.half_width * CALIBRATION_DOUBT * bool(mix))))
        return found
