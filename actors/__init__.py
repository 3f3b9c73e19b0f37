"""Everything concurrent: accounts, coordinators, the desk, reporters and the clock."""
