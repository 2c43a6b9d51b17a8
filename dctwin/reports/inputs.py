# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.summaries.inputs import *
