"""The open network as time passes: its conditions, costs, supply paths, capacity and multipliers."""
