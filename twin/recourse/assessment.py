# TEMPORARY
# ruff: noqa
from twin.recourse.estimation.assessment import *
