"""Many replications: replay, stress, compare, and the twin as an evaluator."""
