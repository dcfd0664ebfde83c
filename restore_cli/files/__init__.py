"""Formats, metadata, logs and safe writes."""
