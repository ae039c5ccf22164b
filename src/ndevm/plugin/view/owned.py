"""The layers that the panel made, so that it updates them and never a user's own."""

from collections.abc import Hashable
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


def add(viewer: Any, layer: Any, role: Hashable) -> None:
    _ROLES[layer] = role
    viewer.layers.append(layer)


def lay_over(layer: Any, source: Any) -> None:
    own = placement_of(layer)
    for name, part in placement_of(source).items():
        is_array = isinstance(part, np.ndarray)
        if not (np.array_equal(part, own[name]) if is_array else part == own[name]):
            setattr(layer, name, part)
