"""Costly steps on a fit, each with many cheap TV iterations inside it. Start at `outer`."""
