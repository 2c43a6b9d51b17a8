"""The search over open sets: which facilities to open, and at which price steps."""
