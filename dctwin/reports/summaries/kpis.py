"""The key performance indicators of a design."""

from dctwin.reports.content.formatting import show
from dctwin.reports.content.summary import Kpi
from dctwin.reports.content.wording import Words
from dctwin.reports.summaries.constraints import constraints_of
from scenarios.design.objective import Objective
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.statistics import Estimate, share


def design_kpis(assessment: Assessment, today: float | None, saving: Estimate | None, level: float = 0.95) -> list[Kpi]:
    """Return the few figures by which a design is judged.

    `today` is the objective's figure for today's sites, `saving` what the design gains on it, and `level` that of CVaR.
    """
    objective = assessment.problem.objective
    words = Words.of(assessment.problem.network)
    basis = "exact" if assessment.exact else f"on {len(assessment.costs):,} {words.periods}"
    kpis = [Kpi(f"{objective.title} {words.per}", words.money(assessment.value, assessment.exact), basis)]
    if today is not None and saving is not None:
        kpis.append(_against_today(objective, words, today, saving))
    if assessment.sd:
        cvar = words.money(assessment.cvar(level))
        kpis.append(Kpi(words.worst_periods(level), cvar, f"{objective.name} on average"))
    for service in assessment.levels:
        verdict = f"{'meets' if service.met else 'MISSES'} the {show(service.target, 'share')} promised"
        kpis.append(Kpi(f"Within {words.distance(service.distance)}", show(service.share, "share"), verdict))
    for status in constraints_of(assessment):
        verdict = f"{'meets' if status.met else 'MISSES'} {status.limits}"
        kpis.append(Kpi(status.label, show(status.value, "figure"), verdict))
    shares = assessment.shares
    served = 1 - shares["outsourced"] - shares.get("lost", 0)
    regular = f"{show(shares['regular'], 'share')} from regular sites"
    kpis.append(Kpi("Served by the network", show(served, "share"), regular))
    delivery = assessment.delivery
    if delivery and delivery.bands:
        kpis.append(Kpi("Mean distance", words.distance(delivery.mean_distance.mean), "to the customer"))
    return kpis


def _against_today(objective: Objective, words: Words, today: float, saving: Estimate) -> Kpi:
    name = f"{objective.title} against today"
    change = Estimate(-objective.sign * saving.mean, saving.half_width)
    if abs(change.mean) <= 1e-9 * abs(today):
        return Kpi(name, "No change", f"from {words.money(today)}")
    rises = change.mean > 0
    detail = f"{'above' if rises else 'below'} {words.money(today)}"
    if today > 0:
        detail = f"{show(share(abs(change.mean), today), 'share')} {detail}"
    return Kpi(name, ("+" if rises else "") + words.money(change), detail)
