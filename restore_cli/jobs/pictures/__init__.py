"""The plots, reports and overlays of a job."""
