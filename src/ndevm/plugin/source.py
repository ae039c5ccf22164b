"""A layer as the input of a recipe: its voxels, its calibration and its file."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io.image import open_image
from ndevm.plugin.calibration import FRAME, frame_of, letter, outside_space, placement_of
from ndevm.plugin.content import Content, content_of, glimpse
from ndevm.plugin.files.layer_data import ORIGIN, Origin, fingerprint
from ndevm.recipe.inputs import Opened


class Source:
    """A snapshot of a layer. It is taken on the main thread, and any thread may then use it.

    `sliders` are the viewer's names for its axes, which serve where the layer has none.
    """

    def __init__(self, layer: Any, sliders: Sequence[str] = ()) -> None:
        self.name: str = layer.name
        self.is_rgb: bool = getattr(layer, "rgb", False)
        self.is_labels = hasattr(layer, "selected_label")
        self._is_multiscale: bool = layer.multiscale
        self._identity = layer.unique_id
        self._data = layer.data[0] if layer.multiscale else layer.data
        self._recorded: Origin | None = layer.metadata.get(ORIGIN)
        self._as_read: Frame | None = layer.metadata.get(FRAME)
        self._path: str | None = layer.source.path
        self.placement = placement_of(layer)
        self.placement["axis_labels"] = _axis_labels(layer.axis_labels, sliders[-layer.ndim :])
        known = self.placement | {"metadata": layer.metadata}
        self.frame = frame_of(self._data.shape[: layer.ndim], known)

    @cached_property
    def content(self) -> Content:
        guess = content_of(glimpse(self.voxels))
        return Content.LABELS if self.is_labels and guess is Content.GREY else guess

    @property
    def is_grey(self) -> bool:
        return self.content is Content.GREY

    @cached_property
    def voxels(self) -> Any:
        """The grey values. An RGB pixel counts as its brightest colour."""
        if not self.is_rgb:
            return self._data
        import dask.array

        return dask.array.from_array(self._data, name=False)[..., :3].max(axis=-1)

    @cached_property
    def token(self) -> Hashable:
        """Equal for two snapshots if a recipe gives the same on both."""
        return self._identity, self._fingerprint, repr(self.frame)

    @property
    def opened(self) -> Opened:
        model = self.origin.model
        return Opened(self.voxels if model is None else model._reframed(self.frame), self.frame)

    @cached_property
    def origin(self) -> Origin:
        if self._recorded and self._recorded.fingerprint == self._fingerprint:
            return self._recorded
        # Labels get painted on, and then are no longer what their file holds.
        is_foreign = not (self._recorded or self.is_labels)
        return Origin(0, self._path if is_foreign and self.stated else None)

    @cached_property
    def stated(self) -> Frame | None:
        """The calibration in the layer's file, if we see an array of this shape in it."""
        frame = self._as_read if self._recorded and self._recorded.path else None
        if self._path and not self._recorded:
            with suppress(EVMError, OSError):
                frame = open_image(self._path).frame
        return frame if frame and frame.shape == self.frame.shape else None

    @property
    def expression(self) -> str:
        """The voxels, as code for napari's console."""
        code = f"napari.current_viewer().layers[{self.name!r}].data" + "[0]" * self._is_multiscale
        return code + "[..., :3].max(axis=-1)" * self.is_rgb

    def not_zero(self) -> dict[str, Any]:
        """The rule that joins all values but 0. With no rule, the library warns of several."""
        kind = np.dtype(self.voxels.dtype).kind
        is_plain = self.content is Content.MASK or kind not in "iu"
        return {} if is_plain else {"threshold": 0} if kind == "u" else {"value": 0, "invert": True}

    @cached_property
    def _fingerprint(self) -> int:
        return fingerprint(self._data)


def _axis_labels(own: Sequence[str], sliders: Sequence[str]) -> tuple[str, ...]:
    """If time or channels have a name, the unnamed axes are Z, Y and X."""
    labels = list(own if any(map(letter, own)) or len(sliders) < len(own) else sliders)
    free = [name for name in "XYZ" if name not in map(letter, labels)]
    unnamed = [axis for axis, text in enumerate(labels) if not letter(text)]
    if unnamed and (len(unnamed) > len(free) or not outside_space(labels)):
        return tuple(own)
    for axis, name in zip(reversed(unnamed), free):
        labels[axis] = name
    return tuple(labels)
