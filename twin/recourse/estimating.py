# TEMPORARY
# ruff: noqa
from twin.recourse.estimation.calibrated import CalibratedEvaluator as Estimating
