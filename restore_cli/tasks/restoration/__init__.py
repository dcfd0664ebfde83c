"""Deblurring, denoising and inpainting, and their automatic choices."""
