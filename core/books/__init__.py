"""The state of a market: balances, instructions, links, and the ledger through which they change."""
