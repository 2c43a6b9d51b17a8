"""Says what a fit has read from an order log."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools
from scenarios.base.notes import Note, Topic
from scenarios.io.mapping.account import Account
from scenarios.io.orders.order_log import OrderLog
from scenarios.io.orders.shipments import Labels, Measure

_BASES = {"unit": "a unit", "line": "a line", "order": "an order, counted once"}


def account_of_lines(log: OrderLog, is_used: Bools) -> Account:
    """Return the log's account, with the lines that are not used left out for want of coordinates."""
    if is_used.all() or not log.account.tables:
        return log.account
    lines, *others = log.account.tables
    totals = {
        "quantity": float(log.quantity[is_used].sum()),
        "quantity_left_out": lines.totals["quantity_left_out"] + float(log.quantity[~is_used].sum()),
    }
    totals |= log.shipments.totals(is_used)
    left_out = {**lines.rows_left_out, "without coordinates": int((~is_used).sum())}
    return replace(
        log.account, tables=[replace(lines, rows=int(is_used.sum()), totals=totals, rows_left_out=left_out), *others]
    )


def what_was_read(log: OrderLog, account: Account, is_used: Bools) -> list[str]:
    """Return notes on the rows and units that were read and left out, and on the details that were kept."""
    if not account.tables:
        return []
    lines = account.tables[0]
    orders = log.shipments.count_orders(is_used)
    of_orders = "" if orders is None else f" of {_counted(orders, 'order')}"
    sentence = f"Read {_counted(lines.rows, 'row')}{of_orders}, with {_counted(lines.totals['quantity'], 'unit')}."
    left_out = sum(lines.rows_left_out.values())
    if left_out:
        reasons = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in lines.rows_left_out.items())
        units = _counted(lines.totals["quantity_left_out"], "unit")
        sentence += f" Not used: {_counted(left_out, 'row')} with {units} ({reasons})."
    details = _details(log, lines.totals)
    sentences = [sentence, f"Also read: {'; '.join(details)}."] if details else [sentence]
    return [Note(text, Topic.READING) for text in sentences]


def _amount(number: float) -> str:
    return f"{number:,.2f}".removesuffix(".00")


def _counted(number: float, noun: str) -> str:
    return f"{_amount(number)} {noun}" + ("" if number == 1 else "s")


def _details(log: OrderLog, totals: Mapping[str, float]) -> list[str]:
    """Describe each detail of the shipments, with the columns that it came from."""
    shipments = log.shipments
    decisions = log.mapping.first("orders").decisions
    headers = {role: header for table in log.account.tables for role, header in table.columns.items()}

    def named(*roles: str) -> str:
        return ", ".join(f"'{headers[role]}'" for role in roles if role in headers)

    found = []
    for role, measure in (("weight", shipments.weight), ("freight", shipments.freight)):
        if measure:
            basis = _BASES[decisions.get(f"{role}_per", "line")]
            total = _amount(totals[role])
            found.append(f"{role} from {named(role)} ({basis}), in all {total} {_unit(measure)}")
    if shipments.size:
        found.append(f"size from {named('length', 'width', 'height', 'dimensions')} {_unit(shipments.size, 'in ')}")
    if shipments.volume:
        found.append(f"volume from {named('volume')} {_unit(shipments.volume, 'in ')}")
    if shipments.service:
        found.append(f"service from {named('service')} ({_distinct(shipments.service):,} different)")
    if shipments.origin or shipments.origin_points is not None:
        found.append(f"origin from {named(*(role for role in headers if role.startswith('origin')))}")
    if shipments.delivered is not None and shipments.ordered is not None:
        days = (shipments.delivered - shipments.ordered) / np.timedelta64(1, "D")
        days = days[~np.isnan(days)]
        median = f", after a median of {np.median(days):.1f} days" if len(days) else ""
        found.append(f"delivery date from {named('delivered')} ({len(days):,} rows{median})")
    return found


def _unit(measure: Measure, before: str = "") -> str:
    return before + measure.unit if measure.unit else "(no unit stated)"


def _distinct(labels: Labels) -> int:
    return len({labels.names[code] for code in np.flatnonzero(np.bincount(labels.codes)).tolist()} - {""})
