"""A pool written as an integer program. `formulation` puts the parts together."""
