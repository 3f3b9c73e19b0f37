"""The index of a journal's history. It is derived from the events, and can be thrown away."""
