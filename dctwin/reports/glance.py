# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.content.summary import Kpi as Tile
from dctwin.reports.summaries.kpis import design_kpis as glance
