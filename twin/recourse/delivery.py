# TEMPORARY
# ruff: noqa
from twin.recourse.estimation.delivery import *
