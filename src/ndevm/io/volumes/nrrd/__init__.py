"""NRRD, with an attached or a detached header."""
