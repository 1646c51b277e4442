"""Samples for whoever watches a rig as it runs."""
