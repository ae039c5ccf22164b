"""Pixel sizes that instruments keep in tags of their own, as tifffile parses them."""

from contextlib import suppress
from typing import Any

import numpy as np

from ndevm.io.source import step_or_none
from ndevm.io.units import LENGTHS, Calibration, converted, normalised

# SmartSEM states some sizes for a picture of this width, whatever the width of the stored one.
_ZEISS_DISPLAY_WIDTH = 1024


def offer_lsm(tiff: Any, calibration: Calibration) -> None:
    if lsm := tiff.lsm_metadata:
        _in_micrometres(calibration, {one: lsm.get(f"VoxelSize{one}") for one in "XYZ"}, "m")
        calibration.offer({"T": lsm.get("TimeIntervall")}, "s")


def offer_micromanager(tiff: Any, calibration: Calibration) -> None:
    if summary := (tiff.micromanager_metadata or {}).get("Summary"):
        pixel = summary.get("PixelSize_um")
        calibration.offer({"X": pixel, "Y": pixel, "Z": summary.get("z-step_um")}, "µm")
        calibration.offer({"T": summary.get("Interval_ms")}, "ms")


def offer_private_tags(tiff: Any, calibration: Calibration) -> None:
    for offer in (_fei, _zeiss, _metaseries, _metamorph):
        # These notes have no specification, and one that does not parse leaves the pixels whole.
        with suppress(ArithmeticError, AttributeError, LookupError, SyntaxError, ValueError):
            offer(tiff, calibration)


def _fei(tiff: Any, calibration: Calibration) -> None:
    sections = tiff.fei_metadata or {}
    # The section of the beam that made the image repeats what [Scan] says.
    for name in ("Scan", "IScan" if sections.get("Beam", {}).get("Beam") == "IBeam" else "EScan"):
        scan = sections.get(name, {})
        width = scan.get("PixelWidth")
        _in_micrometres(calibration, {"X": width, "Y": scan.get("PixelHeight", width)}, "m")


def _zeiss(tiff: Any, calibration: Calibration) -> None:
    """An entry is (title, number, unit). Those without a name are in metres."""
    entries, width = tiff.sem_metadata or {}, tiff.pages.first.imagewidth
    unnamed = entries.get("", ())
    for entry, factor in (
        (entries.get("ap_image_pixel_size", ()), 1),
        (entries.get("ap_width", ()), 1 / width),
        (("", *unnamed[3:4], "m"), _ZEISS_DISPLAY_WIDTH / width),
        (entries.get("ap_pixel_size", ()), 1),
    ):
        if len(entry) == 3 and (size := step_or_none(entry[1])):
            _in_micrometres(calibration, dict.fromkeys("XY", size * factor), entry[2])


def _metaseries(tiff: Any, calibration: Calibration) -> None:
    """What MetaXpress and MetaMorph 7 write."""
    plane = (tiff.metaseries_metadata or {}).get("PlaneInfo", {})
    if plane and plane.get("spatial-calibration-state", True) in (True, "on"):
        sizes = {one: plane.get(f"spatial-calibration-{one.lower()}") for one in "XY"}
        calibration.offer(sizes, plane.get("spatial-calibration-units"))
        calibration.place({"Z": plane.get("z-position")}, "µm")


def _metamorph(tiff: Any, calibration: Calibration) -> None:
    """The UIC tags of an STK file, and of the TIFF files of earlier versions."""
    tags = tiff.stk_metadata or {}
    if tags.get("SpatialCalibration"):
        sizes = {one: tags.get(f"{one}Calibration") for one in "XY"}
        calibration.offer(sizes, tags.get("CalibrationUnits"))
        calibration.offer({"Z": np.median(tags.get("ZDistance", 0))}, "µm")


def _in_micrometres(calibration: Calibration, sizes: dict[str, Any], unit: str) -> None:
    if (symbol := normalised(unit)) in LENGTHS:
        steps = {letter: step_or_none(size) or 0 for letter, size in sizes.items()}
        calibration.offer({one: converted(step, symbol, "µm") for one, step in steps.items()}, "µm")
