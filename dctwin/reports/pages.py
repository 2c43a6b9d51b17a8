# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.outputs.pages import *
