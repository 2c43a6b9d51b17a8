"""The summary of centres that are placed freely, without candidate sites."""

from collections.abc import Sequence

import numpy as np

from dctwin.reports.content.formatting import show
from dctwin.reports.content.listing import Column, Listing
from dctwin.reports.content.summary import Fact, Summary
from optimiser.studies.greenfield import Greenfield
from scenarios.base.errors import some

METHOD = "least demand times straight distance, without capacities or costs, by a local search"


def summarise_greenfield(found: Greenfield) -> Summary:
    """Say where the centres lie, and how far their customers are from them."""
    centres = _centre_listing(found)
    keys = [column.key for column in centres.columns]
    return Summary(
        title=found.customers.name,
        answer=_answer(found),
        figures={"Expected cost": found.weighted_distance},
        listings=[centres, _customer_listing(found)],
        method=[Fact("method", "Method", METHOD)],
        data={
            "weighted_distance": found.weighted_distance,
            "expected_cost": found.weighted_distance,
            "mean_distance": found.mean_distance,
            "centres": [dict(zip(keys, row, strict=True)) for row in centres.rows],
        },
    )


def _answer(found: Greenfield) -> str:
    count = len(found.names)
    distance = show(found.mean_distance)
    if not found.customers.on_globe:
        return f"With {count} placed freely, demand is then {distance} from its nearest, on average."
    centres_lie = f"The best {count} centres lie" if count > 1 else "The best single centre lies"
    return f"{centres_lie} near {some(found.names)}. Demand is then {distance} km from its nearest, on average."


def _centre_listing(found: Greenfield) -> Listing:
    customers = found.customers
    count = len(found.names)
    demand = np.bincount(found.nearest, customers.demand, count)
    weighted_distance = np.bincount(found.nearest, customers.demand * found.distance, count)
    mean_distance = weighted_distance / np.maximum(demand, 1e-300)
    axes = ("latitude", "longitude") if customers.on_globe else ("x", "y")
    columns: dict[Column, Sequence[object]] = {Column("Site", "text", key="name"): found.names}
    for axis, coordinates in zip(axes, found.points.T.tolist(), strict=True):
        columns[Column(axis.capitalize(), "number", key=axis)] = coordinates
    columns[Column("Customers", "number", key="customers")] = np.bincount(found.nearest, minlength=count).tolist()
    columns[Column("Demand", key="demand")] = demand.tolist()
    columns[Column("Mean distance", key="mean_distance")] = mean_distance.tolist()
    return Listing.of_columns("centres", "Centres", columns)


def _customer_listing(found: Greenfield) -> Listing:
    columns: dict[Column, Sequence[object]] = {
        Column("Customer", "text"): found.customers.names,
        Column("Site", "text"): [found.names[centre] for centre in found.nearest],
        Column("Demand"): found.customers.demand.tolist(),
        Column("Distance"): found.distance.tolist(),
    }
    return Listing.of_columns("customers", "Customers", columns, detail=True)
