"""Summaries of input: check, fit and instances."""

from pathlib import Path

import numpy as np

from dctwin.reports.design import add_solver, describe_rules
from dctwin.reports.summary import Listing, Summary, show
from scenarios.design.problem import Problem
from scenarios.io.benchmarks import orlib
from scenarios.io.orders.fitting import Fit
from scenarios.io.tables.network_reader import Reading

MOST_COLUMNS = 20  # shown of a table


def _counted(count: int, plural: str) -> str:
    return f"{count:,} {plural.removesuffix('s') if count == 1 else plural}"


def summarise_check(reading: Reading, problem: Problem) -> Summary:
    network = reading.network
    rows = []
    for table in reading.tables:
        roles = {column: role.replace("_", " ") for role, column in table.roles.items()}
        rows.append((table.kind, table.where, ", ".join(filter(None, (_counted(len(table.rows), "rows"), table.form)))))
        shown = [(column, name) for column, name in enumerate(table.header) if name and column not in table.matrix]
        rows += [("", name, roles.get(column, "ignored")) for column, name in shown[:MOST_COLUMNS] if roles]
    found: dict[str, dict[str, str]] = {}
    for table in reading.tables:
        found[table.kind] = {role: table.header[c] for role, c in table.roles.items()} | found.get(table.kind, {})
    usable = np.isfinite(problem.lane_cost)
    totals = {
        "mean_demand": float(problem.demand.mean.sum()),
        "capacity": float(network.capacity.sum()),
        "fixed_cost": float(network.fixed_cost.sum()),
        "mean_lane_cost": float(problem.lane_cost[usable].mean()) if usable.any() else 0.0,
    }
    sizes = {"sites": len(network.sites), "customers": len(network.customers), "lanes": int(usable.sum())}
    if (chain := network.chain) and network.is_chain:
        counts = {"suppliers": len(chain.suppliers), "products": len(chain.products) if chain.has_products else 0}
        counts |= {
            "sizes": sum(map(bool, chain.options.sizes)),
            "inbound_lanes": int(np.isfinite(chain.inbound).any(axis=0).sum()),
        }
        counts["direct_lanes"] = int(np.isfinite(np.minimum.reduceat(chain.direct, chain.first_rows)).sum())
        sizes |= {name: count for name, count in counts.items() if count}
    columns = Listing("columns", "How it was read", (("Table", "text"), ("Found", "text"), ("Read as", "text")), rows)
    summary = Summary(
        title=network.name,
        headline="The network is usable: "
        + ", ".join(_counted(count, name.replace("_", " ")) for name, count in sizes.items())
        + ".",
        facts=[(name.replace("_", " ").capitalize(), show(value)) for name, value in totals.items()]
        + [("Rules", describe_rules(problem))],
        listings=[columns] if rows else [],
        notes=problem.warnings(),
        data={
            **sizes,
            **totals,
            "fingerprint": network.fingerprint,
            "columns": found,
            "tables": [{"kind": t.kind, "where": t.where, "rows": len(t.rows), "form": t.form} for t in reading.tables],
            "warnings": problem.warnings(),
        },
    )
    add_solver(summary, problem)
    return summary


def summarise_fit(fitted: Fit, period: str, out: Path) -> Summary:
    return Summary(
        title="fit",
        headline=f"Wrote {out}: {_counted(fitted.customers, 'customers')} and {_counted(fitted.periods, period + 's')} "
        f"of history, with a mean demand of {show(fitted.mean_demand)} a {period}.",
        notes=list(fitted.notes),
        data={
            "customers": fitted.customers,
            "periods": fitted.periods,
            "mean_demand": fitted.mean_demand,
            "left_out": fitted.left_out,
            "notes": fitted.notes,
        },
    )


def summarise_instances(data_dir: Path | None) -> Summary:
    rows = [
        (
            one.name,
            one.sites,
            one.customers,
            one.capacity,
            one.max_regular,
            one.gamma,
            orlib.locate(one, data_dir) is not None,
        )
        for one in orlib.instances().values()
    ]
    keys = ("name", "sites", "customers", "capacity", "max_regular", "gamma", "available")
    titles = ("Sites", "Customers", "Capacity", "R", "γ")
    return Summary(
        title="OR-Library",
        headline=f"{sum(row[-1] for row in rows)} of the {len(rows)} instances are on this machine; "
        "the others are downloaded on first use.",
        listings=[
            Listing(
                "instances",
                "Capacitated warehouse location (Beasley)",
                [("Name", "text"), *((title, "number") for title in titles), ("Here", "text")],
                [(*row[:-1], "yes" if row[-1] else "no") for row in rows],
            )
        ],
        data={"instances": [dict(zip(keys, row, strict=True)) for row in rows]},
    )
