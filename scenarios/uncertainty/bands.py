"""Stratified sampling of demand, and Jensen's bound on its cost.

A *band* is a stratum: the scenarios whose total demand lies in one range. Bands are narrow at the top, where cost
changes fastest. They serve two ends:

- One scenario drawn from each band, weighted by the band's probability, is a *stratified sample*. It is unbiased,
  and it cannot miss the peaks.
- Recourse cost is convex in demand, so by Jensen's inequality a band's mean demand costs no more than its scenarios
  do on average. The bands' means therefore give a lower bound on expected cost.
"""

import numpy as np
from scipy import special

from scenarios.base.arrays import Floats, Ints
from scenarios.uncertainty.demand import DemandModel, Finite, LogNormal, Marginals, as_finite, latin_hypercube
from scenarios.uncertainty.sampling import draw_from
from scenarios.uncertainty.tails import demand_at, total_direction

NARROWING = 0.4  # bands take equal steps in this power of the probability that total demand is higher
SHARE_BY_SIZE = 0.15  # of a table's bands, placed by the size of total demand, so that a lone peak gets its own
ROWS_PER_EXTREME = 6  # one in this many rows of a table's stratified sample is one of the table's most severe

# The quadrature that finds band means where there is no closed form.
GRID_VALUES = 1_000_000  # grid points times customers
MIN_GRID_POINTS = 241
MAX_GRID_POINTS = 8_001
GRID_SPAN = 8.0  # standard deviations on either side of the mean
SHRINKAGE = 0.02  # its band means are pulled this far towards the overall mean, so that its error cannot break a bound
MAX_CORRELATION = 0.995  # between a customer's normal score and the one that defines the bands


def split_into_bands(table: Finite, count: int, order: Ints) -> list[Ints]:
    """Split the rows in `order` into at most `count` consecutive bands, and return each band's rows."""
    if len(order) <= count:
        return list(order[:, None])
    totals = table.rows.sum(axis=1)[order]
    probability_above = table.probability[order][::-1].cumsum()[::-1]
    highest_so_far = np.maximum.accumulate(totals)
    # Each row gets a position from 0 to 1, mostly by its probability and partly by its size. Bands are equal steps.
    by_probability = 1 - (probability_above / probability_above[0]) ** NARROWING
    by_size = (highest_so_far - highest_so_far[0]) / max(highest_so_far[-1] - highest_so_far[0], 1e-300)
    position = (1 - SHARE_BY_SIZE) * by_probability + SHARE_BY_SIZE * by_size
    band = np.minimum(position / max(position[-1], 1e-300) * count, count - 1).astype(int)
    band_starts = np.flatnonzero(np.diff(band)) + 1
    return np.split(order, band_starts)


def table_band_means(table: Finite, count: int) -> Finite:
    """Return the mean demand and the probability of each of at most `count` bands of a table."""
    bands = split_into_bands(table, count, table.by_total)
    probability = np.array([table.probability[rows].sum() for rows in bands])
    weighted_sums = np.array([table.probability[rows] @ table.rows[rows] for rows in bands])
    return Finite(weighted_sums / probability[:, None], probability)


def one_from_each(table: Finite, bands: list[Ints], rng: np.random.Generator) -> Finite:
    """Draw one row from each band, and give it the whole band's probability."""
    drawn = []
    probability = []
    for rows in bands:
        cumulative = table.probability[rows].cumsum()
        drawn.append(rows[np.searchsorted(cumulative, rng.random() * cumulative[-1])])
        probability.append(cumulative[-1])
    return Finite(table.rows[drawn], np.array(probability))


def stratified_rows(table: Finite, count: int, rng: np.random.Generator) -> Finite:
    """Return a stratified sample of at most `count` of a table's rows. The most severe rows are always in it."""
    if len(table.rows) <= count:
        return table
    usual, severe = np.split(table.by_severity, [len(table.rows) - count // ROWS_PER_EXTREME])
    usual_bands = split_into_bands(table, count - len(severe), usual)
    return one_from_each(table, [*usual_bands, *severe[:, None]], rng)


def upper_tail(table: Finite, share: float) -> Finite:
    """Return the distribution of the rows with the highest total demand, up to `share` of the probability."""
    descending = table.by_total[::-1]
    cumulative = np.minimum(table.probability[descending].cumsum(), share)
    return Finite.of(table.rows[descending], np.diff(cumulative, prepend=0))


def mean_matched(table: Finite, mean: Floats) -> Finite:
    """Return the rows, adjusted to have exactly this mean (moment matching).

    A customer whose mean is too high is scaled down, and one whose mean is too low is raised by a constant.
    """
    actual = table.probability @ table.rows
    scale = np.divide(mean, actual, out=np.ones_like(mean), where=actual > mean)
    return Finite(table.rows * scale + np.maximum(mean - actual, 0), table.probability)


def band_means(model: DemandModel, count: int) -> Finite:
    """Return the scenarios of Jensen's bound: under every layout, their expected cost is at most the model's.

    They are the means of at most `count` bands. A plugin's model has no known bands, and gives only its mean.
    """
    table = as_finite(model)
    if table is not None:
        return table_band_means(table, count)
    if not isinstance(model, Marginals) or count == 1:
        return Finite.of(model.mean[None])
    # The bands are ranges of one standard normal score, which stands for total demand.
    above = _probability_above_edges(count)
    edges = -special.ndtri(above)[:, None]
    probability = -np.diff(above)
    direction = total_direction(model)
    correlation = np.sqrt(1 - model.correlation) * direction[:-1] + np.sqrt(model.correlation) * direction[-1]
    if type(model) is LogNormal:
        share_above = special.ndtr(correlation * np.sqrt(np.log1p(model.squared_cv)) - edges)
        return Finite(model.mean * -np.diff(share_above, axis=0) / probability[:, None], probability)
    relative_mean = _relative_means_by_quadrature(model, correlation, edges, probability)
    return Finite(model.mean * (SHRINKAGE + (1 - SHRINKAGE) * relative_mean), probability)


def _relative_means_by_quadrature(model: Marginals, correlation: Floats, edges: Floats, probability: Floats) -> Floats:
    """Return each customer's mean in each band over its overall mean, by integrating over its own normal score.

    `correlation` is between each customer's score and the score whose `edges` define the bands.
    """
    customers = len(correlation)
    correlation = correlation * min(1.0, MAX_CORRELATION / correlation.max())
    points = int(np.clip(GRID_VALUES // customers, MIN_GRID_POINTS, MAX_GRID_POINTS))
    scores = np.linspace(-GRID_SPAN, GRID_SPAN, points)[:, None]
    # The share of each customer's expected demand that falls at each grid point.
    mass = model.at_scores(np.repeat(scores, customers, axis=1)) * np.exp(-(scores**2) / 2)
    mass /= np.maximum(mass.sum(axis=0), 1e-300)
    share_above = []
    for edge in edges:
        chance_above = special.ndtr((correlation * scores - edge) / np.sqrt(1 - correlation**2))
        share_above.append((mass * chance_above).sum(axis=0))
    share_in_band = -np.diff(share_above, axis=0)
    return np.where(mass.any(axis=0), share_in_band / probability[:, None], 1.0)


def stratified(model: DemandModel, count: int, rng: np.random.Generator) -> Finite:
    """Draw a stratified sample of at most `count` scenarios, whose weighted cost is unbiased under every layout."""
    table = as_finite(model)
    if table is not None:
        return stratified_rows(table, count, rng)
    if not isinstance(model, Marginals) or not model.correlation:  # a Latin hypercube has bands for each customer
        return Finite.of(draw_from(model, count, rng))
    direction = total_direction(model)
    above = _probability_above_edges(count)
    probability = -np.diff(above)
    above_draw = above[1:] + probability * rng.random(count)
    total_score = -special.ndtri(above_draw.clip(1e-300, 1 - 1e-15))
    # Move independent scores along the direction of total demand until each scenario lies in its band.
    scores = special.ndtri(latin_hypercube(rng, count, len(direction)))
    scores += (total_score - scores @ direction)[:, None] * direction
    return Finite(demand_at(model, scores), probability)


def _probability_above_edges(count: int) -> Floats:
    """Return the probability that total demand is above each edge of `count` bands, from 1 down to 0."""
    return np.linspace(1, 0, count + 1) ** (1 / NARROWING)
