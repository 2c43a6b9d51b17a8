# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.summaries.sweeps import summarise_sweep
