# TEMPORARY: only so that imports succeed
# ruff: noqa
regular_search = None
