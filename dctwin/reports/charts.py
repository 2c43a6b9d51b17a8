# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.graphics.sweep_chart import sweep_chart as sweep
from dctwin.reports.graphics.timeline import timeline
