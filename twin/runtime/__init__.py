"""How work runs: compilation, threads, executors, checkpoints, clocks and cancellation."""
