"""`graftsim fit`: from a history to scenarios that are ready to run, and a test of their model."""
