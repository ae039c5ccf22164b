"""The layers that the panel made, so that it updates them and never a user's own."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ndevm.plugin.calibration import placement_of

# Kept outside the panel so that it outlives one, and outside `metadata`, which a duplicate shares.
_ROLES: WeakKeyDictionary[Any, Hashable] = WeakKeyDictionary()


def find(viewer: Any, role: Hashable) -> Any:
    return next((layer for layer in viewer.layers if _ROLES.get(layer) == role), None)


def role_of(layer: Any) -> Hashable:
    return _ROLES.get(layer)


def is_result(layer: Any, but_not_of: Any = None) -> bool:
    """Whether it holds a whole result, whose role is its kind and its source's id."""
    role = role_of(layer)
    return isinstance(role, tuple) and role[1] != getattr(but_not_of, "unique_id", None)


def add(
    viewer: Any, layer: Any, role: Hashable, select: bool = False, at: int | None = None
) -> None:
    """Unless it is to be selected, the user's layer keeps the controls and the mouse."""
    _ROLES[layer] = role
    # To select the user's layer again would be slow, and raises in 3D if the mouse has not moved.
    viewer.layers._activate_on_insert = select
    try:
        viewer.layers.insert(len(viewer.layers) if at is None else at, layer)
    finally:
        viewer.layers._activate_on_insert = True


def remove(viewer: Any, role: Hashable) -> None:
    if (layer := find(viewer, role)) is not None:
        viewer.layers.remove(layer)


def lay(layer: Any, placement: Mapping[str, Any]) -> None:
    own = placement_of(layer)
    for name, part in placement.items():
        if not np.array_equal(np.asarray(part, object), np.asarray(own[name], object)):
            setattr(layer, name, part)


class Veil:
    """Hides layers for a while. It shows again only those that it hid itself."""

    def __init__(self) -> None:
        self._covered: list[Any] = []
        self._hidden: list[Any] = []
        self._bright: tuple[Any, float] | None = None

    def adopt(self, layer: Any) -> None:
        """Take a hidden layer, which is to show once nothing covers it."""
        if not layer.visible and layer not in self._hidden:
            self._hidden.append(layer)

    def cover(self, layers: Iterable[Any]) -> None:
        """If the user shows a covered layer, it stays so."""
        before, self._covered = self._covered, [layer for layer in layers if layer is not None]
        for layer in self._covered:
            if layer.visible and layer not in before:
                layer.visible = False
                self.adopt(layer)
        for layer in [layer for layer in self._hidden if layer not in self._covered]:
            self._hidden.remove(layer)
            layer.visible = True

    def release(self, layers: Iterable[Any]) -> None:
        """Hide these for good."""
        for layer in layers:
            layer.visible = False
            if layer in self._hidden:
                self._hidden.remove(layer)

    def brighten(self, layer: Any) -> None:
        """Make one layer opaque, until another is given or None."""
        if self._bright and self._bright[0] is not layer:
            self._bright[0].opacity = self._bright[1]
            self._bright = None
        if layer is not None and not self._bright:
            self._bright, layer.opacity = (layer, layer.opacity), 1
