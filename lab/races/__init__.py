"""Search the schedules of a scenario for its outcomes."""
