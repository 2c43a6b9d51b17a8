"""What every layer shares: errors, array types, parameter sets, registries and progress."""
