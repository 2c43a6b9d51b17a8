"""The released import path of what `Evaluator.evaluate` needs."""

from scenarios.uncertainty.sampling import Sample, draw

__all__ = ["Sample", "draw"]
