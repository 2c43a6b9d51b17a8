"""The network, its settings, and the schema of its tables."""
