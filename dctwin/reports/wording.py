# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.content.wording import Words
