"""Outgoing messages, rendered from the journal and off the booking path."""
