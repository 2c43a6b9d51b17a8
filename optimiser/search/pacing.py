# TEMPORARY: only so that imports succeed
# ruff: noqa
from optimiser.search.control.pacing import Schedule
