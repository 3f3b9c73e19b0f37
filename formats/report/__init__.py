"""Statistics for people to read: short phrases, and pages that need nothing but a browser."""
