"""A stress test: one participant delivers and pays nothing for a business day."""
