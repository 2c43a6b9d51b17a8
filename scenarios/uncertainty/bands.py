"""Bands of periods by total demand, narrow at the top.

Recourse cost is convex in demand, so a band's mean costs no more than its periods do on average (Jensen). One period
drawn from each band is an unbiased sample that cannot miss the peaks.
"""

import numpy as np
from scipy import special

from scenarios.base.arrays import Floats, Ints
from scenarios.uncertainty.demand import DemandModel, Finite, LogNormal, Marginals, as_finite, latin_hypercube
from scenarios.uncertainty.sampling import draw
from scenarios.uncertainty.tails import demand_at, total_direction

NARROWING = 0.4  # bands take equal steps in this power of the probability that total demand is higher
GAP_SHARE = 0.15  # of a table's bands, placed by the size of total demand, so that a lone peak gets its own
ALONE_EACH = 6  # one in this many of the rows that represent a table is one of its most extreme
GRID_VALUES, GRID_POINTS, GRID_SPAN = 1_000_000, (241, 8_001), 8.0  # of the quadrature over a customer's score
CAUTION = 0.02  # band means found by quadrature are pulled this far towards the overall mean, which keeps them valid
NOISE = 0.995  # the most that the score which defines the bands may correlate with a customer's


def cut(model: Finite, count: int, order: Ints) -> list[Ints]:
    """The rows of at most `count` bands along `order`."""
    if len(order) <= count:
        return list(order[:, None])
    totals = model.rows.sum(axis=1)[order]
    above = model.probability[order][::-1].cumsum()[::-1]
    highest = np.maximum.accumulate(totals)
    size = (highest - highest[0]) / max(highest[-1] - highest[0], 1e-300)
    position = (1 - GAP_SHARE) * (1 - (above / above[0]) ** NARROWING) + GAP_SHARE * size
    band = np.minimum(position / max(position[-1], 1e-300) * count, count - 1).astype(int)
    return np.split(order, np.flatnonzero(np.diff(band)) + 1)


def table_band_means(model: Finite, count: int) -> Finite:
    """The bands' means."""
    bands = cut(model, count, model.by_total)
    weight = np.array([model.probability[rows].sum() for rows in bands])
    return Finite(np.array([model.probability[rows] @ model.rows[rows] for rows in bands]) / weight[:, None], weight)


def one_from_each(model: Finite, bands: list[Ints], rng: np.random.Generator) -> Finite:
    """One row drawn from each band, with the band's probability."""
    reached = [model.probability[rows].cumsum() for rows in bands]
    drawn = [rows[np.searchsorted(sums, rng.random() * sums[-1])] for rows, sums in zip(bands, reached, strict=True)]
    return Finite(model.rows[drawn], np.array([sums[-1] for sums in reached]))


def stratified_rows(table: Finite, count: int, rng: np.random.Generator) -> Finite:
    """At most `count` rows that stand for a table. Its most severe rows are bands of their own."""
    if len(table.rows) <= count:
        return table
    usual, severe = np.split(table.by_severity, [len(table.rows) - count // ALONE_EACH])
    return one_from_each(table, [*cut(table, count - len(severe), usual), *severe[:, None]], rng)


def upper_part(model: Finite, share: float) -> Finite:
    """The rows with the highest totals, up to this share of the probability."""
    order = model.by_total[::-1]
    return Finite.of(model.rows[order], np.diff(np.minimum(model.probability[order].cumsum(), share), prepend=0))


def mean_matched(model: Finite, mean: Floats) -> Finite:
    """The rows moved to have exactly this mean: scaled down where it is too high, and raised where too low."""
    found = model.probability @ model.rows
    scale = np.divide(mean, found, out=np.ones_like(mean), where=found > mean)
    return Finite(model.rows * scale + np.maximum(mean - found, 0), model.probability)


def _above(count: int) -> Floats:
    """The probability above each edge of `count` bands, from 1 down to 0."""
    return np.linspace(1, 0, count + 1) ** (1 / NARROWING)


def band_means(model: DemandModel, count: int) -> Finite:
    """Periods whose expected cost is at most the model's, under every layout. A plugin's model has only its mean."""
    if (finite := as_finite(model)) is not None:
        return table_band_means(finite, count)
    if not isinstance(model, Marginals) or count == 1:
        return Finite.of(model.mean[None])
    direction = total_direction(model)
    above = _above(count)
    link = np.sqrt(1 - model.correlation) * direction[:-1] + np.sqrt(model.correlation) * direction[-1]
    edges = -special.ndtri(above)[:, None]
    weight = -np.diff(above)
    if type(model) is LogNormal:
        beyond = special.ndtr(link * np.sqrt(np.log1p(model.squared_cv)) - edges)
        return Finite(model.mean * -np.diff(beyond, axis=0) / weight[:, None], weight)
    link = link * min(1.0, NOISE / link.max())
    scores = np.linspace(-GRID_SPAN, GRID_SPAN, int(np.clip(GRID_VALUES // len(link), *GRID_POINTS)))[:, None]
    mass = model.at_scores(np.repeat(scores, len(link), axis=1)) * np.exp(-(scores**2) / 2)
    mass /= np.maximum(mass.sum(axis=0), 1e-300)
    beyond = np.array(
        [(mass * special.ndtr((link * scores - edge) / np.sqrt(1 - link**2))).sum(axis=0) for edge in edges]
    )
    level = np.where(mass.any(axis=0), -np.diff(beyond, axis=0) / weight[:, None], 1.0)
    return Finite(model.mean * (CAUTION + (1 - CAUTION) * level), weight)


def stratified(model: DemandModel, count: int, rng: np.random.Generator) -> Finite:
    """At most `count` periods, one from each band, whose weighted cost is unbiased under every layout."""
    if (finite := as_finite(model)) is not None:
        return stratified_rows(finite, count, rng)
    if not isinstance(model, Marginals) or not model.correlation:  # a Latin hypercube has bands for each customer
        return Finite.of(draw(model, count, int(rng.integers(2**62))).demand)
    direction = total_direction(model)
    above = _above(count)
    total = -special.ndtri((above[1:] - np.diff(above) * rng.random(count)).clip(1e-300, 1 - 1e-15))
    scores = special.ndtri(latin_hypercube(rng, count, len(direction)))
    scores += (total - scores @ direction)[:, None] * direction
    return Finite(demand_at(model, scores), -np.diff(above))


averaged = table_band_means  # TEMPORARY
represented = stratified_rows  # TEMPORARY
matched = mean_matched  # TEMPORARY
