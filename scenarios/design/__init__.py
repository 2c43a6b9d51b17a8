"""A design problem, its compiled arrays, and the layouts that answer it."""
