"""The few figures by which a design is judged at a glance."""

from typing import NamedTuple

from dctwin.reports.summary import show
from dctwin.reports.wording import Words
from twin.recourse.assessment import Assessment
from twin.recourse.statistics import Estimate, share


class Tile(NamedTuple):
    name: str
    value: str
    detail: str = ""


def glance(assessment: Assessment, today: float | None, saving: Estimate | None, level: float = 0.95) -> list[Tile]:
    """`today` is today's cost or profit, and `saving` what the design gains on that."""
    network = assessment.problem.network
    profit = assessment.profit
    delivery = assessment.delivery
    words = Words.of(network)
    aim = "Profit" if profit else "Cost"
    basis = "exact" if assessment.exact else f"on {len(assessment.costs):,} {words.periods}"
    tiles = [Tile(f"{aim} {words.per}", words.money(profit or assessment.cost, assessment.exact), basis)]
    if today is not None and saving is not None:
        change = saving if profit else -saving
        if abs(change.mean) <= 1e-9 * abs(today):
            tiles.append(Tile(f"{aim} against today", "No change", f"from {words.money(today)}"))
        else:
            part = f"{show(share(abs(change.mean), today), 'share')} " if today > 0 else ""
            text = f"{part}{'above' if change.mean > 0 else 'below'} {words.money(today)}"
            tiles.append(Tile(f"{aim} against today", ("+" if change.mean > 0 else "") + words.money(change), text))
    if assessment.sd:
        worst = f"The worst {100 - level * 100:g}% of {words.periods}"
        tiles.append(Tile(worst, words.money(assessment.cvar(level)), f"{aim.lower()} on average"))
    for one in assessment.levels:
        promise = f"{'meets' if one.met else 'MISSES'} the {show(one.target, 'share')} promised"
        tiles.append(Tile(f"Within {words.distance(one.distance)}", show(one.share, "share"), promise))
    shares = assessment.shares
    regular = f"{show(shares['regular'], 'share')} from regular sites"
    tiles.append(
        Tile("Served by the network", show(1 - shares["outsourced"] - shares.get("lost", 0), "share"), regular)
    )
    if delivery and delivery.bands:
        tiles.append(Tile("Mean distance", words.distance(delivery.mean_distance.mean), "to the customer"))
    return tiles
