"""What a layout costs with hindsight: recourse solvers, evaluators and assessment."""
