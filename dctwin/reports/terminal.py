# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.outputs.terminal import Display, announce, print_summary, say
