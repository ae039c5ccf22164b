"""A model's boundary: its elements, polygons and meshes."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """Pickles of release 0.1 look for these two classes here."""
    if name not in ("Boundary", "Elements"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.elements"), name)
