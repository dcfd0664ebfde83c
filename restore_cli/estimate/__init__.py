"""Noise, blur and λ, from the image alone."""
