# TEMPORARY
# ruff: noqa
from twin.recourse.solvers.flow import *
