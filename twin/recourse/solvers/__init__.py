"""The built-in solvers of the recourse. The rest of the package reaches them through `twin.recourse.solver`."""
