"""The released import path of what `Evaluator.evaluate` needs."""

from scenarios.design.layout import Plan

__all__ = ["Plan"]
