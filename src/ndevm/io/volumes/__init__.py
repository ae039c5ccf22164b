"""Formats that hold one array in one file."""
