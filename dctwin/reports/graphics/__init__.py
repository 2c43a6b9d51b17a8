"""The charts and maps of each kind of result."""
