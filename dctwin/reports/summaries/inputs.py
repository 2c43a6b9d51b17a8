"""The summaries of the commands about input: check, fit and instances."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dctwin.reports.content.formatting import heading, show
from dctwin.reports.content.listing import Column, Listing
from dctwin.reports.content.summary import Fact, Summary
from dctwin.reports.summaries.account import account_data, account_listing
from dctwin.reports.summaries.rules import add_solver, rules_fact
from scenarios.design.problem import Problem
from scenarios.io.benchmarks import orlib
from scenarios.io.mapping.account import Account
from scenarios.io.network_reader import Reading
from scenarios.io.orders.fitting import Fit
from scenarios.io.tables.record import account_of
from scenarios.model.network import Network

MOST_COLUMNS = 20  # that are shown of one of the user's tables


def _counted(count: int, plural: str) -> str:
    return f"{count:,} {plural.removesuffix('s') if count == 1 else plural}"


def summarise_check(reading: Reading, problem: Problem) -> Summary:
    """Say how large a network is, and how each of its tables and columns was understood."""
    network = reading.network
    usable = np.isfinite(problem.lane_cost)
    counts = {"sites": len(network.sites), "customers": len(network.customers), "lanes": int(usable.sum())}
    counts |= {name: count for name, count in _chain_counts(network).items() if count}
    totals = {
        "mean_demand": float(problem.demand.mean.sum()),
        "capacity": float(network.capacity.sum()),
        "fixed_cost": float(network.fixed_cost.sum()),
        "mean_lane_cost": float(problem.lane_cost[usable].mean()) if usable.any() else 0.0,
    }
    contents = ", ".join(_counted(count, name.replace("_", " ")) for name, count in counts.items())
    account = account_of(reading.book) if reading.book else Account()
    summary = Summary(
        title=network.name,
        answer=f"The network is usable: {contents}.",
        facts=[*(Fact(name, heading(name), show(total)) for name, total in totals.items()), rules_fact(problem)],
        listings=[_column_listing(reading), account_listing(account)] if reading.tables else [],
        notes=problem.warnings(),
        data={
            **counts,
            **totals,
            "fingerprint": network.fingerprint,
            "columns": _headers_by_role(reading),
            "tables": [
                {"kind": table.kind, "where": str(table.location), "rows": len(table.rows), "form": table.form}
                for table in reading.tables
            ],
            "read": account_data(account),
            "warnings": problem.warnings(),
        },
    )
    add_solver(summary, problem)
    return summary


def _chain_counts(network: Network) -> dict[str, int]:
    """Count what a supply chain adds. For a network of one echelon, each count is 0."""
    chain = network.chain
    if chain is None:
        return {}
    cheapest_direct = np.minimum.reduceat(chain.direct, chain.first_rows)  # customers by suppliers
    return {
        "suppliers": len(chain.suppliers),
        "products": sum(map(bool, chain.products)),
        "sizes": sum(map(bool, chain.options.sizes)),
        "inbound_lanes": int(np.isfinite(chain.inbound).any(axis=0).sum()),
        "direct_lanes": int(np.isfinite(cheapest_direct).sum()),
    }


def _column_listing(reading: Reading) -> Listing:
    """List each table, and under it what each of its columns was read as."""
    rows = []
    for table in reading.tables:
        size = _counted(len(table.rows), "rows")
        rows.append((table.kind, str(table.location), f"{size}, {table.form}" if table.form else size))
        roles = {position: role.replace("_", " ") for role, position in table.roles.items()}
        if not roles:
            continue
        named = [
            position for position, name in enumerate(table.header) if name and position not in table.reserved_columns
        ]
        rows += [("", table.header[position], roles.get(position, "ignored")) for position in named[:MOST_COLUMNS]]
    columns = [Column("Table", "text"), Column("Found", "text"), Column("Read as", "text")]
    return Listing("columns", "How it was read", columns, rows)


def _headers_by_role(reading: Reading) -> dict[str, dict[str, str]]:
    """Return the header of each role, for each kind of table. Among tables of one kind, the first one wins."""
    found: dict[str, dict[str, str]] = {}
    for table in reading.tables:
        headers = {role: table.header[position] for role, position in table.roles.items()}
        found[table.kind] = headers | found.get(table.kind, {})
    return found


def summarise_fit(fitted: Fit, period: str, out: Path) -> Summary:
    """Say what network was fitted to an order log and written to `out`."""
    contents = f"{_counted(fitted.customers, 'customers')} and {_counted(fitted.periods, period + 's')} of history"
    return Summary(
        title="fit",
        answer=f"Wrote {out}: {contents}, with a mean demand of {show(fitted.mean_demand)} a {period}.",
        notes=list(fitted.notes),
        data={
            "customers": fitted.customers,
            "periods": fitted.periods,
            "mean_demand": fitted.mean_demand,
            "left_out": fitted.left_out,
            "read": account_data(fitted.account),
            "notes": fitted.notes,
        },
    )


def summarise_instances(data_dir: Path | None) -> Summary:
    """List the OR-Library's instances, and say which of them need no download."""
    records = [
        {
            "name": instance.name,
            "sites": instance.sites,
            "customers": instance.customers,
            "capacity": instance.capacity,
            "max_regular": instance.max_regular,
            "gamma": instance.gamma,
            "available": orlib.locate(instance, data_dir) is not None,
        }
        for instance in orlib.instances().values()
    ]
    copied = [
        Column("Name", "text", key="name"),
        Column("Sites", "number", key="sites"),
        Column("Customers", "number", key="customers"),
        Column("Capacity", "number", key="capacity"),
        Column("R", "number", key="max_regular"),
        Column("γ", "number", key="gamma"),
    ]
    columns: dict[Column, Sequence[object]] = {column: [record[column.key] for record in records] for column in copied}
    columns[Column("Here", "text")] = ["yes" if record["available"] else "no" for record in records]
    available = sum(1 for record in records if record["available"])
    return Summary(
        title="OR-Library",
        answer=f"{available} of the {len(records)} instances are on this machine; "
        "the others are downloaded on first use.",
        listings=[Listing.of_columns("instances", "Capacitated warehouse location (Beasley)", columns)],
        data={"instances": records},
    )
