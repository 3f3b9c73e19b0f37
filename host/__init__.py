"""The engine's own thread, and how calls reach it from other threads and from event loops."""
