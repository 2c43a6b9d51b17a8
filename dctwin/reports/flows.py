# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.costing.flows import Flows
