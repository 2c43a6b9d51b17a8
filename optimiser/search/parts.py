# TEMPORARY: only so that imports succeed
# ruff: noqa
Parts = None
