# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.graphics.drawing import *
