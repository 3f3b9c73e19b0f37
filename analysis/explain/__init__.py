"""Say in plain words why something has not settled, or why it went before something else."""
