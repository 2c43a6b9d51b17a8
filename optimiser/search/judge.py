# TEMPORARY: only so that imports succeed
# ruff: noqa
Brief = None
