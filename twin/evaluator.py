"""The released import path of what `Evaluator.evaluate` needs."""

from twin.recourse.outcomes import Outcomes

__all__ = ["Outcomes"]
