"""The `finality` command."""
