"""The exact methods. The table in `choice` says which one solves which pool."""
