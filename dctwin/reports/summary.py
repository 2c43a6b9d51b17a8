# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.content.formatting import show
from dctwin.reports.content.summary import Summary
