"""Each command: its flags, its help, and the job that it starts."""
