"""The saddle-point problem that models build and algorithms solve."""
