"""The life of a run, its recorder, the store and exports."""
