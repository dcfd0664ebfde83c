"""A model builds a problem, and knows no algorithm."""
