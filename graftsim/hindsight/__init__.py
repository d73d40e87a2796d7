"""The ceiling from knowing the future. `planner` finds it, and `ceilings` reports it."""
