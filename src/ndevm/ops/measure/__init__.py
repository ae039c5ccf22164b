"""Numbers for a model, and tables for its components."""
