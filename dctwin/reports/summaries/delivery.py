"""What a summary says of service levels and of how far demand travels."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

from dctwin.reports.content.formatting import show
from dctwin.reports.content.listing import Column, Listing
from dctwin.reports.content.summary import Fact, Kpi, Summary
from dctwin.reports.content.wording import Words
from twin.recourse.estimation.delivery import Delivery

REPLAY_TOLERANCE = 0.01  # share by which a replay may miss a service level


def add_service_levels(
    summary: Summary, delivery: Delivery | None, replayed: bool = False, last_points: Sequence[float] | None = None
) -> None:
    """Say whether each service level is met. `last_points` are what the last percentage point of each costs."""
    if delivery is None or not delivery.levels:
        return
    words = Words.of(delivery.problem.network)
    records = []
    for number, level in enumerate(delivery.levels):
        met = level.met or (replayed and level.share.mean >= level.target - REPLAY_TOLERANCE)
        last_point = last_points[number] if last_points else None
        text = (
            f"{show(level.share, 'share')} ships within {words.distance(level.distance)}, against at least "
            f"{show(level.target, 'share')}"
        )
        if met and last_point:
            text += f"; with these sites the last point costs {words.money(last_point)}"
        elif met and last_point == 0:
            text += ", at no further cost"
        elif not met and not replayed and last_point is None:
            text += "; this layout can do no better"
        summary.facts.append(Fact("service", "Service" if met else "SERVICE NOT MET", text))
        record = {"distance": level.distance, "target": level.target, "share": level.share}
        records.append(record | {"met": met, "last_point": last_point})
    summary.data["service"] = records
    if not all(record["met"] for record in records):
        summary.remarks.append("It does not meet the service level.")


def add_distances(summary: Summary, delivery: Delivery | None) -> None:
    """Add the mean distance to the customer and the share of demand in each band, if lanes have lengths."""
    if delivery is None or not delivery.bands:
        return
    words = Words.of(delivery.problem.network)
    mean_distance = delivery.mean_distance.mean
    summary.facts.append(Fact("mean_distance", "Mean distance", f"{words.distance(mean_distance)} to the customer"))
    summary.kpis.append(Kpi("Mean distance", words.distance(mean_distance)))
    shares = shares_by_distance(delivery)
    columns: dict[Column, Sequence[object]] = {
        Column(f"Distance, {words.length}" if words.length else "Distance", "text"): list(shares),
        Column(f"Of {words.units}", "share"): list(shares.values()),
        Column("Up to here", "share"): list(accumulate(shares.values())),
    }
    summary.listings.append(Listing.of_columns("distance", "Demand served by distance", columns))
    summary.data["mean_distance"] = mean_distance
    summary.data["distance_bands"] = [{"up_to": edge, "share": share} for edge, share in delivery.bands.items()]


def shares_by_distance(delivery: Delivery) -> dict[str, float]:
    """Return the share of units in each band of distance by the band's name, and last any that is not shipped."""
    bands = delivery.bands
    shares = {}
    for start, end in pairwise([0.0, *bands]):
        name = f"over {start:,g}" if math.isinf(end) else f"{start:,g} to {end:,g}"
        shares[name] = bands[end].mean
    unshipped = 1 - sum(shares.values())
    if unshipped > 1e-9:
        shares["not shipped"] = unshipped
    return shares
