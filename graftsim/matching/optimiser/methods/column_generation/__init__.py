"""Column generation, for exchanges and chains that are too many to list. Start at `search`."""
