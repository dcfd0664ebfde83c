"""Convex functions: value, proximal map and conjugate."""
