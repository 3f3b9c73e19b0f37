"""`finality serve`: a local, T2S-like market for a back office to test against."""
