# TEMPORARY
# ruff: noqa
from scenarios.io.tables.sheets.workbooks import *
