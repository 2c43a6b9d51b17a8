# TEMPORARY: only so that imports succeed
# ruff: noqa
from twin.recourse.solvers.upstream import UpstreamRecourse
