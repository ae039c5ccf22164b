"""Distances on the foreground, and what follows from them: balls, pieces and thickness."""
