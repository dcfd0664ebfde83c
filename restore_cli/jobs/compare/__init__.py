"""Several algorithms, models or weights on one input."""
