"""The learned prior: its weights, and running them. `training/` makes them."""
