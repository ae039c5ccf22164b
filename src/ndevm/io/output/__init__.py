"""Safe writing, and the outputs that are no images."""
