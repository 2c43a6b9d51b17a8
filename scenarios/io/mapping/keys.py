"""What a mapping can decide about a table besides its columns, and the stops that it can confirm."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Decision:
    """A question about a table that detection answers unless the mapping does.

    Attributes:
        meaning: what it decides, as a comment in a written mapping says it.
        allowed: the possible answers. There are none if any text will do, such as a header or a list of them.
        default: the answer of a complete mapping that is silent. It is left out of written mappings.
    """

    meaning: str
    allowed: tuple[str, ...] = ()
    default: str = ""


YES_OR_NO = ("yes", "no")

# Of any table of a network. A name must differ from every role in the schema.
NETWORK_DECISIONS: dict[str, Decision] = {
    "active": Decision("the column that marks rows as on or off"),
    "ids": Decision(
        "where its ids stand: one in each row, repeated down a column of lanes, or in a matrix's header",
        ("rows", "distinct", "header"),
        "rows",
    ),
    "both_ways": Decision("whether a pair that is listed once is a lane in both directions", YES_OR_NO, "no"),
    "vehicle_load": Decision("the column of units in a vehicle, by which a whole vehicle's cost is divided"),
    "cheapest_of": Decision("the column of modes, of which each lane takes the cheapest"),
    "sites_in": Decision("where a matrix has the places that send", ("", "rows", "columns")),
    "values": Decision("what a matrix's numbers are", ("", "cost", "distance")),
    "shape": Decision(
        "whether a history has a row for each pair, period or customer", ("", "long", "by_period", "by_customer")
    ),
    "hubs": Decision("a table of further sites, whose columns are matched to these by their roles"),
    "size_columns": Decision("whether columns such as Small and Large are the sizes", YES_OR_NO, "no"),
    "product_columns": Decision("whether columns such as Product 1 are the demand for each product", YES_OR_NO, "no"),
    "located_by": Decision("the column of the listing that names each one's row in this table"),
}


# Of an order log.
LOG_DECISIONS: dict[str, Decision] = {
    "join_tables": Decision("Whether tables of lines, customers and products are looked for", YES_OR_NO, "yes"),
    "dates": Decision(
        "Whether a spreadsheet took the first number of each date for its year, and what the order then was",
        ("as-written", "rotated-mdy", "rotated-dmy"),
        "as-written",
    ),
    "place": Decision(
        "What tells one customer from another", ("city", "customer", "postcode", "address", "region", "coordinates")
    ),
    **{
        f"billing_{part}": Decision(f"The {part} of the billing address, for rows without a shipping address")
        for part in ("city", "region", "country", "postcode", "latitude", "longitude", "point", "address")
    },
    "item_columns": Decision("The columns of quantities, where an order's items stand side by side"),
    "product_name": Decision("The column that names a product which has no code"),
    "statuses": Decision("The columns whose words may say that an order is cancelled, unpaid or returned"),
    "cancellations": Decision("The columns that are filled only for a cancelled order"),
    "returns": Decision("The columns that are filled only for a returned order"),
    "unpaid": Decision("The statuses of an order that was never paid for"),
    "requires_shipping": Decision("The column that says whether a line is shipped at all"),
    "channel": Decision("The column that tells a sale at a till from one to deliver"),
    "weight_per": Decision("What one cell's weight is that of", ("unit", "line", "order"), "line"),
    "freight_per": Decision("What one cell's freight was paid for", ("line", "order"), "line"),
    "weight_unit": Decision(
        "The unit of weights, in place of any that their header states", ("", "g", "kg", "t", "oz", "lb")
    ),
    "size_unit": Decision(
        "The unit of lengths, in place of any that their headers state", ("", "mm", "cm", "m", "in", "ft")
    ),
}


# The implausible readings of a network that stop until they are confirmed, and what confirming each accepts.
NETWORK_STOPS: dict[str, str] = {
    "dropped-demand": "some demand in the input is left out",
    "few-lanes": "a few listed lanes are the only ones, although positions and a rate could give all",
    "no-lanes": "most customers have no lane",
    "short-capacity": "most demand has no capacity",
    "unused-costs": "a table or column of costs is left out",
    "cost-per-vehicle": "the cost of a whole vehicle is charged for each unit",
    "mixed-weights": "figures in different units of weight are used as they stand",
}


# The same, of an order log.
LOG_STOPS: dict[str, str] = {
    "long-span": "The orders really are spread so thinly over so long a time",
    "huge-order": "One row really holds most of the units",
    "undated-rows": "The many rows with a quantity but no date or place are no orders",
    "unmatched-rows": "The rows that find no partner in a joined table are left out",
    "unused-lines": "Each row is one unit, although another table has quantities",
    "unplaced-orders": "The many orders whose places were not found are left out",
}


def decisions_of(kind: str) -> dict[str, Decision]:
    """Return the decisions that can be made about this kind of table."""
    return LOG_DECISIONS if kind == "orders" else NETWORK_DECISIONS
