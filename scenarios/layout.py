"""The released import path of what `Evaluator.evaluate` needs."""

from scenarios.design.plan import Plan

__all__ = ["Plan"]
