"""Chains of steps as data: what every front end builds, checks and runs."""
