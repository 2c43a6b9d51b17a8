"""Supply chains as tables."""
