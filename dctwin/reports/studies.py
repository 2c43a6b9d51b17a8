# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.summaries.greenfield import summarise_greenfield
from dctwin.reports.summaries.today import add_change
from dctwin.reports.summaries.why import add_explanation
