# TEMPORARY
# ruff: noqa
# type: ignore
from collections import namedtuple
from dctwin.reports.graphics import panels
from dctwin.reports.graphics.panels import Map

Panel = namedtuple("Panel", "title chart in_appendix")


def panels_of(result):
    return [Panel(one.title, one.figure, one.in_appendix) for one in panels.panels_of(result).charts]
