"""Verify a journal, and check its booking order. Nothing here shares ordering code with the engine."""
