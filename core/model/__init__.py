"""Commands, events, static data, the calendar and the life cycles: what the rest speaks of."""
