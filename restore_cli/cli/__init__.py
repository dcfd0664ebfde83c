"""Thin click commands: flags to a spec, a result to the screen."""
