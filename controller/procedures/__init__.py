"""The machinery that runs a procedure: a generator that the supervisor steps once in each cycle."""
