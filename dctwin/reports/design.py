# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.summaries.design import summarise_assessment
from dctwin.reports.summaries.optimisation import add_holdout, summarise_exact, summarise_result
from dctwin.reports.summaries.rules import add_solver
