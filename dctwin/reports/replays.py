# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.summaries.comparison import summarise_comparison
from dctwin.reports.summaries.replays import summarise_replay
from dctwin.reports.summaries.stress import summarise_stress
