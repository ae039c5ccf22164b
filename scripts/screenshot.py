"""Make docs/images/panel.png. Without a screen, run it under xvfb-run (1280x800x24 or more)."""

from pathlib import Path

import napari
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

from ndevm.plugin import launch
from ndevm.plugin.files import samples

TARGET = Path(__file__).resolve().parents[1] / "docs" / "images" / "panel.png"


def wait_for(panel):
    QTest.qWait(300)
    while panel.busy:
        QTest.qWait(300)


def main():
    viewer = napari.Viewer()
    viewer.theme = "dark"
    viewer.window.set_geometry(0, 0, 1280, 800)
    panel = launch.show(viewer, samples.touching_3d(), smooth=0.5)
    panel.show_form.smooth.click()
    panel.button.click()
    panel.split.click()
    wait_for(panel)
    viewer.layers["touching_3d_image"].visible = False
    viewer.dims.ndisplay = 3
    wait_for(panel)
    viewer.scene.camera.zoom *= 1.9
    panel.results.table.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    viewer.canvas.overlays.scale_bar.visible = True
    wait_for(panel)
    picture = Image.fromarray(viewer.window.screenshot(flash=False)).convert("RGB")
    TARGET.parent.mkdir(exist_ok=True)
    picture.save(TARGET, optimize=True)
    viewer.close()


if __name__ == "__main__":
    main()
