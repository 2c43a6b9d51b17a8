# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.outputs.paper import write_reproduction
from dctwin.reports.summaries.paper import studied_under_uncertainty, summarise_reproduction
