import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from ndevm import EVM, Components, EVMError
from ndevm.io.output import planes
from ndevm.io.output.pictures import overview, size_plot, write_overview, write_size_plot


def two_boxes():
    labels = np.zeros((10, 20, 30), np.uint8)
    labels[2:8, 5:15, 3:12], labels[4:7, 5:15, 12:20] = 1, 2
    return Components.from_array(labels, axes="ZYX", spacing=(2, 0.5, 0.5), unit="µm")


def voxels_drawn(panel, shape, chosen):
    """Which voxels of a plane of this shape have a dot whose colour is chosen."""
    dots = np.asarray(panel.images[0].get_array())
    hit = np.zeros(shape, bool)
    hit[tuple(((np.argwhere(chosen(dots)) + 0.5) * shape // dots.shape[:2]).astype(int).T)] = True
    return hit


def test_the_overview_outlines_the_middle_planes():
    labels, grey = two_boxes(), np.zeros((10, 20, 30))
    grey[:, :, 25:] = 7
    front, top, side, sizes = overview(labels, grey).axes
    assert [panel.get_title() for panel in (front, top, side)] == [
        "Z index 5",
        "Y index 10",
        "X index 15",
    ]
    assert (top.get_xlabel(), top.get_ylabel(), top.get_ylim()) == ("X (µm)", "Z (µm)", (19, -1))
    rims = labels.to_array()[5] > 0
    rims[6:14, 4:11] = rims[6:14, 13:19] = False
    coloured = voxels_drawn(front, (20, 30), lambda dots: np.ptp(dots, axis=2) > 0)
    np.testing.assert_array_equal(coloured, rims)
    bright = voxels_drawn(front, (20, 30), lambda dots: dots.min(axis=2) > 0.5)
    np.testing.assert_array_equal(bright, grey[5] > 0)
    assert (sizes.get_title(), sizes.get_xlabel()) == ("2 objects, median 195", "Volume (µm³)")
    assert sum(bar.get_height() for bar in sizes.patches) == 2


def test_a_table_of_something_else_is_not_plotted():
    labels = two_boxes()
    assert overview(labels, None, labels.summary()).axes[-1].get_title().startswith("2 objects")


def test_a_large_plane_is_read_in_steps_and_bands(monkeypatch):
    labels = EVM.from_boxes([[(0, 0), (1500, 1000)]], (3000, 4000)).label()
    whole = overview(labels).axes[0].images[0].get_array()
    monkeypatch.setattr(planes, "_BAND_VOXELS", 10**5)
    np.testing.assert_array_equal(overview(labels).axes[0].images[0].get_array(), whole)
    assert whole.any(axis=2).mean() == pytest.approx(1 / 8, rel=0.02)


@pytest.mark.parametrize(
    ("axes", "shape", "separate", "titles", "size"),
    [
        ("X", (9,), None, [""], "Length (nm)"),
        ("YX", (1, 1), None, [""], "Area (nm²)"),
        ("YX", (0, 4), None, [], "Area (nm²)"),
        ("TYX", (3, 4, 5), "T", ["T index 1"], "Area (nm²)"),
        ("TYX", (3, 4, 5), None, ["T index 1"], "Area × time (nm²·frames)"),
        ("TZCYX", (3, 1, 2, 4, 5), "TC", ["T index 1, C index 0"], "Volume (nm³)"),
    ],
)
@pytest.mark.parametrize("filled", [0, 0.5])
def test_any_frame_has_an_overview(rng, axes, shape, separate, titles, size, filled):
    labels = EVM.from_array(rng.random(shape) < filled, axes=axes, unit="nm").label(
        separate=separate
    )
    grey = rng.choice([np.nan, np.inf, -1e308, 1e308], shape)
    *shown, sizes = overview(labels, grey).axes
    assert ([panel.get_title() for panel in shown], sizes.get_xlabel()) == (titles, size)


def test_the_size_plot_shows_the_table():
    mask = [1, 1, 1, 0, 1, 0, 0, 1, 1, 1, 1, 0]
    field = EVM.from_array(mask, spacing=0.5, unit="mm").thickness(0)
    bars, curve = size_plot(field.sizes(), field._frame).axes
    assert bars.get_title() == "Mean 1.125, largest 3, 62.5% not reached"
    assert bars.get_xlabel() == "Thickness (mm)"
    assert bars.patches[0].get_data().values.tolist() == [0, 0, 0, 37.5]
    shares, sizes, _ = curve.patches[0].get_data()
    assert (shares.tolist(), sizes.tolist()) == ([37.5, 0], [0, 3, 3.5])


def test_many_frames_give_a_few_curves(rng):
    field = EVM.from_array(rng.random((30, 8, 8)) < 0.7, axes="TYX").thickness()
    legend = size_plot(field.sizes(), field._frame).axes[1].get_legend()
    names = [text.get_text() for text in legend.texts]
    assert (legend.get_title().get_text(), names[0], names[-1]) == (
        "10 of 30 frames",
        "T 0",
        "T 29",
    )


@pytest.mark.parametrize(
    ("mask", "name", "start"),
    [([0, 0], "a.PNG", b"\x89PNG"), ([1, 1], "a.pdf", b"%PDF"), ([0, 1], "a.jpg", b"\xff\xd8")],
)
def test_plots_of_empty_and_full_masks_are_written(mask, name, start, tmp_path):
    field = EVM.from_array(mask, unit=r"$\frac$").thickness()
    write_size_plot(tmp_path / name, field.sizes(), field._frame)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_picture_is_written_whole_or_not_at_all(tmp_path):
    write_overview(tmp_path / "a.png", two_boxes())
    assert imread(tmp_path / "a.png").shape[:2] == (1500, 1500)
    with pytest.raises(EVMError, match=r"\.png"):
        write_overview(tmp_path / "a.tif", two_boxes())
    with pytest.raises(EVMError, match="shape"):
        write_overview(tmp_path / "b.png", two_boxes(), np.zeros((3, 3)))
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]


def test_checking_a_name_imports_no_matplotlib():
    code = "import sys; from ndevm.io.output.pictures import check_picture; check_picture('a.png')"
    subprocess.run(
        [sys.executable, "-c", f"{code}; assert 'matplotlib' not in sys.modules"], check=True
    )
