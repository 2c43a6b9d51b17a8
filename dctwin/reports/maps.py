# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.graphics.projection import Projection
