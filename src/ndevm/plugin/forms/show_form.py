"""What is drawn over the labels."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox

from ndevm.plugin.view.geometry import Overlay
from ndevm.plugin.widgets.controls import Form


class ShowForm(Form):
    changed = Signal(object, bool)

    def __init__(self) -> None:
        super().__init__()
        self.rows.setContentsMargins(4, 4, 4, 4)
        boundaries = QCheckBox("Boundaries: outlines in 2D, a surface in 3D")
        self.smooth = QCheckBox("Smooth surface, also for Save mesh")
        self.boxes = {
            Overlay.OUTLINES: boundaries,
            Overlay.SURFACE: boundaries,
            Overlay.EDGES: QCheckBox("Edges"),
            Overlay.VERTICES: QCheckBox("Extreme vertices"),
            Overlay.CONTACTS: QCheckBox("Non-manifold contacts"),
        }
        self.boxes[Overlay.CONTACTS].setToolTip(
            "Where voxels share only an edge or a corner, so that connectivity matters"
        )
        boundaries.setChecked(True)
        for box in dict.fromkeys([boundaries, self.smooth, *self.boxes.values()]):
            self.rows.addRow(box)
            box.toggled.connect(self.report)

    def switch_off(self, overlay: Overlay) -> None:
        self.boxes[overlay].setChecked(False)

    def report(self) -> None:
        wanted = {overlay for overlay, box in self.boxes.items() if box.isChecked()}
        self.changed.emit(wanted, self.smooth.isChecked())
