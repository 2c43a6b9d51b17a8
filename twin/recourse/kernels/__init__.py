"""The compiled algorithms behind the fast solvers. They see only arrays."""
