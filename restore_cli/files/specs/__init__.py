"""Specs, presets and sidecars as YAML files."""
