"""The stress run: seeded markets in which everything happens, checked after every step."""
