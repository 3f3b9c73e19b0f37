"""Experiments: synthetic markets, race searches, sweeps and a simulated counterparty."""
