# TEMPORARY
# ruff: noqa
# type: ignore
from dctwin.reports.graphics.playback import Playback as Frames
