"""Image restoration with total-variation models and primal-dual solvers."""

__version__ = "0.1.0"
