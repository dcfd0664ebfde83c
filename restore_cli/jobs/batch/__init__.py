"""Many files: each takes the journey of one, wherever there is room."""
