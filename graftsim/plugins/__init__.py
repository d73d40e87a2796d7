"""Users' own code: loading it, telling when it changes, and sending it to workers."""
