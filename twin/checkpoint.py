"""The released import path of what `solve(checkpoint=...)` needs."""

from twin.runtime.checkpoint import Checkpoint

__all__ = ["Checkpoint"]
