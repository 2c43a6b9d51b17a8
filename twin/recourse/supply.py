# TEMPORARY: only so that imports succeed
# ruff: noqa
from twin.recourse.kernels.supply import Supply

charges = None
