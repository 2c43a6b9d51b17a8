# TEMPORARY
# ruff: noqa
from scenarios.io.tables.parsing.blocks import *
