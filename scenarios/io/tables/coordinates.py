# TEMPORARY
# ruff: noqa
from scenarios.io.tables.parsing.coordinates import *

halves = split_point
