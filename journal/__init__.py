"""Store, verify and read events."""
