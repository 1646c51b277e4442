"""The rig file: schema, loading and the bundled rigs."""
