"""A layer with one step's value, for the plane or volume in view alone."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image
from numpy.typing import NDArray
from qtpy.QtCore import QObject, Signal

from ndevm.core.frame import Frame
from ndevm.plugin.jobs import Runner
from ndevm.plugin.source import Source
from ndevm.plugin.view import navigation, owned
from ndevm.plugin.view.geometry import View
from ndevm.plugin.view.links import Later, Links
from ndevm.plugin.view.looks import as_picture
from ndevm.plugin.view.placing import Placing, in_view_only
from ndevm.plugin.work.threshold import Trial, opened_by

_ROLE = "preview"

# Gives every so many voxels in view, and what else is to be reported.
Painter = Callable[[View, int], tuple[NDArray[Any] | None, Any]]


class _Subject(NamedTuple):
    title: str
    layer: Any
    source: Source
    placing: Placing
    paint: Painter


class Preview(QObject):
    tried = Signal(object)

    def __init__(self, viewer: Any, parent: Any) -> None:
        super().__init__(parent)
        self._viewer, self.runner, self._trial = viewer, Runner(self), Trial()
        self._subject: _Subject | None = None
        self._asked: View | None = None
        self._is_stale = False
        self._links = Links()
        # A layer cannot be added or removed in the middle of napari's own events.
        self.pending = Later(self, self._update)

    @property
    def layer(self) -> Any:
        return owned.find(self._viewer, _ROLE)

    def show_reading(
        self, title: str, layer: Any, source: Source, keys: dict[str, Any], is_drawn: bool
    ) -> None:
        """Try a threshold. `tried` then has its histogram."""

        def paint(view: View, step: int) -> tuple[NDArray[Any] | None, Any]:
            tried = self._trial.tried(source, keys, view.at)
            if tried.mask is None or not is_drawn:
                return None, tried
            return tried.mask[(slice(None, None, step),) * tried.mask.ndim], tried

        self._show(title, layer, source, opened_by(keys, source).frame, paint)

    def show_value(self, title: str, layer: Any, source: Source, value: Any) -> None:
        def paint(view: View, step: int) -> tuple[NDArray[Any] | None, Any]:
            return value.lazy[view.region(step)], None

        self._show(title, layer, source, value._frame, paint)

    def hide(self) -> None:
        self._links.clear()
        self.runner.cancel()
        self._subject = None
        self.pending.request()

    def tidy(self) -> None:
        """Remove an idle layer, which would keep the old scale in the viewer."""
        self._is_stale = True
        self.pending.request()

    def close(self) -> None:
        self.hide()
        self.pending.stop()
        owned.remove(self._viewer, _ROLE)

    def _rest(self) -> None:
        """Mostly the layer stays: to remove one, napari collects garbage for a long time."""
        self._asked = None
        if self._is_stale:
            owned.remove(self._viewer, _ROLE)
        elif (layer := self.layer) is not None:
            layer.visible, layer.name = False, _ROLE
            layer.data = np.zeros((1,) * layer.ndim, np.uint8)
        self._is_stale = False

    def _show(self, title: str, layer: Any, source: Source, frame: Frame, paint: Painter) -> None:
        self.hide()
        self._subject = _Subject(title, layer, source, Placing.of(frame, source.frame), paint)
        self._asked, dims = None, self._viewer.dims.events
        self._links.add(self.pending.request, dims.point, dims.order, dims.ndisplay)

    def _update(self) -> None:
        subject = self._subject
        if subject is None or subject.layer not in self._viewer.layers:
            self._rest()
            return
        self._is_stale = False
        placing = subject.placing
        placement = placing.placement(subject.source.placement)
        of_layer = navigation.view_at(self._viewer, placement)
        view = placing.view(of_layer)
        if view is None or not view.is_within(placing.frame.shape):
            self._rest()
        elif view != self._asked:
            self._asked, step = view, view.step(placing.frame.shape)
            placement = in_view_only(placement, placing.shape, of_layer.displayed, step)
            self.runner.start(
                "Previewing",
                lambda: subject.paint(view, step),
                lambda painted: self._fill(subject, placement, *painted),
            )

    def _fill(self, subject: _Subject, placement: Any, block: Any, tried: Any) -> None:
        if tried is not None:
            self.tried.emit(tried)
        if block is None:
            self._rest()
            return
        data = block.reshape(subject.placing.spread(block.shape, 1).astype(int))
        data, look = as_picture(data)
        if self.layer is not None and self.layer.ndim != data.ndim:
            owned.remove(self._viewer, _ROLE)
        if (layer := self.layer) is None:
            layer = Image(data, rgb=False, name=subject.title, **look, **placement)
            owned.add(self._viewer, layer, _ROLE)
            return
        layers = self._viewer.layers
        if layers.index(layer) < layers.index(subject.layer):
            layers.move(layers.index(layer), len(layers))
        if layer.name != subject.title or layer.colormap.name != look["colormap"].name:
            layer.contrast_limits_range = look["contrast_limits"]
            for name, part in (look | {"name": subject.title}).items():
                setattr(layer, name, part)
        layer.data = data
        owned.lay(layer, placement)
        if not layer.visible:
            layer.visible = True
