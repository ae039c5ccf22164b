"""Distances on the foreground, and what follows from them: morphology with balls, and pieces."""
