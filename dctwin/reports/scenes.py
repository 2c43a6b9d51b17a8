# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.graphics.positions import Positions as Ground
from dctwin.reports.graphics.scenes import bare_scene, scene_of
