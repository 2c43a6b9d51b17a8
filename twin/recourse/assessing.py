# TEMPORARY
# ruff: noqa
from twin.recourse.estimation.assessing import *
