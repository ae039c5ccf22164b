"""Run a recipe within a memory budget, on a grid of chunks that are each a small model."""
