"""Statements, complete and delta: what changed is marked as it happens, and never found by comparing."""
