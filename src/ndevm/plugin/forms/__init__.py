"""The controls that say what to do."""
