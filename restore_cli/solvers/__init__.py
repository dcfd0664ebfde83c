"""An algorithm iterates on a problem, and knows no image."""
