"""The summary of any result, for Python programs. The commands build theirs from what they were asked to do."""

from dctwin.reports.content.summary import Summary
from dctwin.reports.costing.cost_to_serve import with_costing
from dctwin.reports.costing.flows import Flows
from dctwin.reports.summaries.comparison import summarise_comparison
from dctwin.reports.summaries.design import summarise_assessment
from dctwin.reports.summaries.greenfield import summarise_greenfield
from dctwin.reports.summaries.optimisation import summarise_exact, summarise_result
from dctwin.reports.summaries.replays import summarise_replay
from dctwin.reports.summaries.stress import summarise_stress
from dctwin.reports.summaries.sweeps import summarise_sweep
from dctwin.reports.summaries.today import add_change
from dctwin.reports.summaries.why import add_explanation
from optimiser.exact import ExactResult
from optimiser.solve import Result
from optimiser.studies.greenfield import Greenfield
from optimiser.studies.regret import WhatIf
from optimiser.studies.today import Change
from optimiser.studies.why import Explanation
from twin.recourse.estimation.assessment import Assessment
from twin.studies.measures import Replay
from twin.studies.stress import Comparison, StressTest

Assessed = Result | ExactResult | Assessment | Change | Explanation
OfOneLayout = Assessed | Replay | StressTest
Reportable = OfOneLayout | Comparison | Greenfield | WhatIf


def assessment_in(result: Assessed) -> Assessment:
    """Return the assessment of the layout that a result is about."""
    match result:
        case Assessment():
            return result
        case Change():
            return result.proposal
        case _:
            return result.assessment


def summarise(result: object) -> Summary:
    """Return the summary that suits the kind of result."""
    match result:
        case Assessment():
            return summarise_assessment(result)
        case Result():
            return summarise_result(result, certificate=None, frontier=())
        case ExactResult():
            return summarise_exact(result)
        case Change():
            summary = summarise_assessment(result.proposal)
            add_change(summary, result)
            return summary
        case Explanation():
            summary = summarise_assessment(result.assessment)
            add_explanation(summary, result)
            return summary
        case Replay():
            return summarise_replay(result, impact=None)
        case StressTest():
            return summarise_stress(result)
        case Comparison():
            return summarise_comparison(result)
        case Greenfield():
            return summarise_greenfield(result)
        case WhatIf():
            return summarise_sweep(result)
    raise TypeError(f"no report shows a {type(result).__name__}")


def summarise_with_costing(result: object) -> Summary:
    """Return the summary, with the flows and the cost to serve if the result has an assessment."""
    summary = summarise(result)
    if not isinstance(result, Assessed):
        return summary
    assessment = assessment_in(result)
    return with_costing(summary, Flows.of(assessment), assessment.cost.mean)
