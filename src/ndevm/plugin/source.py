"""A layer as the input of the library: its voxels, its calibration and its foreground."""

from contextlib import suppress
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ndevm.components import Components
from ndevm.core.errors import EVMError
from ndevm.core.foreground import otsu
from ndevm.evm import EVM
from ndevm.io.frame_record import calibration
from ndevm.io.image import open_image
from ndevm.plugin.calibration import frame_of, placement_of
from ndevm.plugin.content import Content, content_of, glimpse
from ndevm.plugin.files.layer_data import ORIGIN, Origin, fingerprint
from ndevm.plugin.script import Line, Traced, arguments, traced_call


class Rule(Enum):
    OTSU = "Above Otsu's threshold"
    ABOVE = "Above a threshold"
    EQUAL = "Equal to a value"
    NOT_ZERO = "Not zero"
    AS_LABELED = "Its labels, as they are"


class Choice(NamedTuple):
    """Which voxels are objects. `level` is the threshold or the value."""

    rule: Rule
    level: float | None = None
    invert: bool = False


class Source:
    """A snapshot of a layer. It is taken on the main thread, and any thread may then use it."""

    def __init__(self, layer: Any) -> None:
        self.name: str = layer.name
        self.is_rgb: bool = getattr(layer, "rgb", False)
        self.is_labels = hasattr(layer, "selected_label")
        self._is_multiscale: bool = layer.multiscale
        self._data = layer.data[0] if layer.multiscale else layer.data
        self._recorded: Origin | None = layer.metadata.get(ORIGIN)
        self._path: str | None = layer.source.path
        self.placement = placement_of(layer)
        self.frame = frame_of(self._data.shape[: layer.ndim], self.placement)

    @cached_property
    def content(self) -> Content:
        guess = content_of(glimpse(self._voxels))
        return Content.LABELS if self.is_labels and guess is Content.GREY else guess

    def default_choice(self) -> Choice:
        return Choice(Rule.OTSU if self.content is Content.GREY else Rule.NOT_ZERO)

    @cached_property
    def _voxels(self) -> Any:
        if not self.is_rgb:
            return self._data
        import dask.array

        return dask.array.from_array(self._data, name=False)[..., :3].max(axis=-1)

    @cached_property
    def _origin(self) -> Origin:
        if self._recorded and self._recorded.fingerprint == fingerprint(self._data):
            return self._recorded
        # A file from another reader counts if we see the same array in it. Labels get painted on.
        if self._path and not (self._recorded or self.is_labels):
            with suppress(EVMError, OSError):
                image = open_image(self._path)
                if (image.shape, image.dtype) == (self.frame.shape, self._data.dtype):
                    return Origin(0, self._path)
        return Origin(0)

    @cached_property
    def image(self) -> Traced[Any]:
        """The grey values. An RGB pixel counts as its brightest colour."""
        path, options, model = self._origin.path, self._origin.options, self._origin.model
        if model:
            return model
        if path:
            call = ("ndevm.open_image", *arguments(path, **options))
            line = Line("image", call, "import ndevm")
        else:
            code = f"napari.current_viewer().layers[{self.name!r}].data"
            code += "[0]" * self._is_multiscale + "[..., :3].max(axis=-1)" * self.is_rgb
            line = Line("image", (code,), "import napari  # Run this in napari's console.")
        return Traced(self._voxels, line)

    def settled(self, choice: Choice) -> Choice:
        """The choice with Otsu's threshold as its level, if that is its rule."""
        return choice._replace(level=otsu(self._voxels)) if choice.rule is Rule.OTSU else choice

    def mask(self, choice: Choice) -> Traced[EVM]:
        """The foreground of a settled choice."""
        model = self._origin.model
        if model and choice.rule in (Rule.NOT_ZERO, Rule.AS_LABELED):
            mask = self._calibrated(model)
            if isinstance(mask.value, Components):
                mask = mask.call("mask", "mask")
            return Traced(~mask.value, Line("mask", ("~", mask.line))) if choice.invert else mask
        return self._encoded("mask", EVM, **self._foreground(choice))

    def labels(self) -> Traced[Components]:
        model = self._origin.model
        if model and isinstance(model.value, Components):
            return self._calibrated(model)
        return self._encoded("components", Components)

    def _foreground(self, choice: Choice) -> dict[str, Any]:
        rule, level, invert = choice
        if rule in (Rule.OTSU, Rule.ABOVE):
            return {"threshold": level, "invert": invert}
        if rule is Rule.EQUAL:
            return {"value": level, "invert": invert}
        # With no rule, the library warns of several values. Here the user chose to merge them.
        kind = np.dtype(self._voxels.dtype).kind
        if kind == "i":
            return {"value": 0, "invert": not invert}
        return {"threshold": 0 if kind == "u" else None, "invert": invert}

    def _encoded(self, variable: str, kind: Any, **options: Any) -> Traced[Any]:
        callee = (f"ndevm.{kind.__name__}.from_array",)
        options |= calibration(self.frame)
        return traced_call(variable, callee, kind.from_array, "import ndevm", self.image, **options)

    def _calibrated(self, model: Traced[Any]) -> Traced[Any]:
        wanted = calibration(self.frame)
        if all(getattr(model.value, name) == part for name, part in wanted.items()):
            return model
        return model.call(model.line.variable, "calibrated", **wanted)
