"""Write the synthetic stacks in sample_data/. Each mask is the scene that its image shows."""

from pathlib import Path

import numpy as np
import tifffile
from scipy.ndimage import fourier_gaussian, gaussian_filter

FOLDER = Path(__file__).resolve().parents[1] / "sample_data"


class Stage:
    """A field of view with a voxel size. Positions and radii are in µm."""

    def __init__(self, shape, spacing, seed):
        self.shape, self.spacing = shape, np.array(spacing)
        self.size = self.spacing * shape
        self.points = np.stack(np.indices(shape), axis=-1) * self.spacing
        self.rng = np.random.default_rng(seed)

    def texture(self, grain):
        """Smooth noise of unit variance, with features of about this size."""
        spectrum = np.fft.fftn(self.rng.normal(size=self.shape))
        noise = np.fft.ifftn(fourier_gaussian(spectrum, grain / self.spacing)).real
        return (noise - noise.mean()) / noise.std()

    def ellipsoid(self, centre, radii, angle=0.0):
        """The distance from a centre, in radii. The angle turns the last two axes."""
        offsets = self.points - centre
        cos, sin = np.cos(angle), np.sin(angle)
        offsets[..., -2:] = offsets[..., -2:] @ [[cos, -sin], [sin, cos]]
        return np.linalg.norm(offsets / radii, axis=-1)

    def scatter(self, radii, gap, margin):
        """Yield a centre for each radius that still finds room."""
        placed = []
        for radius in radii:
            edge = np.minimum(np.multiply(margin, radius), self.size / 2)
            tries = self.rng.uniform(edge, self.size - edge, (300, len(self.shape)))
            for centre, other in placed:
                tries = tries[np.linalg.norm(tries - centre, axis=1) > radius + other + gap]
            if len(tries):
                placed.append((tries[0], radius))
                yield placed[-1]

    def record(self, signal, blur, dark=14):
        """What a detector makes of a scene: blur, an uneven background and shot noise."""
        light = gaussian_filter(signal, blur / self.spacing) + dark
        light += 1.5 * self.texture(self.size.max() / 6)
        return (light + 0.5 * np.sqrt(light) * self.rng.normal(size=self.shape)).clip(0, 255)


def nuclei():
    """A monolayer with a DNA stain."""
    stage = Stage((384, 512), (0.5, 0.5), seed=2)
    wobble, signal = 0.04 * stage.texture(3), np.zeros(stage.shape)
    radii = [*stage.rng.normal(7.5, 1.2, 85), *stage.rng.uniform(1.4, 2.2, 9)]
    for centre, radius in stage.scatter(radii, gap=2, margin=0):
        axes = radius * np.array([1, stage.rng.uniform(0.6, 0.9)])
        inside = stage.ellipsoid(centre, axes, stage.rng.uniform(0, np.pi)) + wobble < 1
        signal[inside] = stage.rng.uniform(125, 185)
    return stage.record(signal * (1 + 0.09 * stage.texture(0.7)), blur=0.5), signal > 0


def touching():
    """A spheroid of 40 nuclei with a DNA stain, most of which press on a neighbour."""
    stage = Stage((44, 112, 112), (1.0, 0.5, 0.5), seed=6)
    middle, placed = stage.size / 2, []
    wobble, signal = 0.03 * stage.texture(2.5), np.zeros(stage.shape)
    for radius in stage.rng.uniform(4.2, 5.2, 40):
        tries = stage.rng.uniform(radius + 1.5, stage.size - radius - 1.5, (1500, 3))
        for centre, other in placed:
            tries = tries[np.linalg.norm(tries - centre, axis=1) > 0.92 * (radius + other)]
        centre = tries[np.linalg.norm(tries - middle, axis=1).argmin()]
        placed.append((centre, radius))
        axes = radius * np.array([0.95, 1.08, 0.95])
        inside = stage.ellipsoid(centre, axes, stage.rng.uniform(0, np.pi)) + wobble < 1
        signal[inside] = stage.rng.uniform(110, 160)
    return stage.record(signal * (1 + 0.09 * stage.texture(0.7)), blur=0.4), signal > 0


def foam():
    """Granules of foamed glass in micro-CT. Their bubbles are cavities, or join into tunnels."""
    stage = Stage((80, 104, 104), (5.0, 5.0, 5.0), seed=3)
    wobble, solid = 0.035 * stage.texture(30), np.zeros(stage.shape, bool)
    radii = np.geomspace(130, 42, 26)
    for centre, radius in stage.scatter(radii, gap=14, margin=1.1):
        solid |= stage.ellipsoid(centre, radius) + wobble < 1
    bubbles = np.zeros(stage.shape, bool)
    for centre, radius in stage.scatter(np.geomspace(30, 16, 620), gap=9, margin=0):
        bubbles |= stage.ellipsoid(centre, radius) < 1
    channels = np.hypot(stage.texture(32), stage.texture(32)) < 0.33
    # Surface tension rounds off the thinnest walls.
    mask = gaussian_filter((solid & ~bubbles & ~channels).astype(float), 0.9) > 0.5
    return stage.record(170.0 * mask, blur=3, dark=24), mask


def cells():
    """Cells that drift, of which every third divides."""
    stage, frames = Stage((16, 96, 96), (1.5, 0.75, 0.75), seed=4), 8
    signal = np.zeros((frames, *stage.shape))
    placed = list(stage.scatter(stage.rng.uniform(4.6, 6, 9), gap=11, margin=1.7))
    for index, (centre, radius) in enumerate(placed):
        angle, brightness = stage.rng.uniform(0, np.pi), stage.rng.uniform(140, 190)
        path = centre + np.cumsum(stage.rng.normal(0, (0.25, 0.7, 0.7), (frames, 3)), axis=0)
        onset = 1 + index // 3 if index % 3 == 0 else frames
        for time, at in enumerate(path):
            phase = np.clip((time - onset) / 3, 0, 1)
            apart = 1.15 * phase * radius * np.array([0, np.cos(angle), np.sin(angle)])
            axes = radius * (1 - 0.2 * phase) * np.array([0.9, 1, 0.85])
            for daughter in (at - apart, at + apart):
                signal[time][stage.ellipsoid(daughter, axes, angle) < 1] = brightness
    image = [stage.record(frame * (1 + 0.07 * stage.texture(1)), blur=0.6) for frame in signal]
    return np.array(image), signal > 0


def channels():
    """Nuclei in channel 0, and in channel 1 the vesicles that move around them."""
    stage, frames = Stage((14, 88, 88), (1.0, 0.5, 0.5), seed=5), 5
    signal = np.zeros((frames, 2, *stage.shape))
    for centre, radius in list(stage.scatter(stage.rng.uniform(4, 5, 4), gap=6.5, margin=1.7)):
        angle, drift = stage.rng.uniform(0, np.pi), stage.rng.normal(0, (0.05, 0.3, 0.3))
        sizes, heights = stage.rng.uniform(1.2, 1.7, 5), stage.rng.uniform(-2.5, 2.5, 5)
        for time in range(frames):
            at = centre + time * drift
            signal[time, 0][stage.ellipsoid(at, radius * np.array([0.9, 1, 0.8]), angle) < 1] = 160
            for turn, (size, height) in enumerate(zip(sizes, heights)):
                bearing = angle + 2 * np.pi * turn / 5 + 0.2 * time
                orbit = (radius + 1) * np.array([0, np.cos(bearing), np.sin(bearing)])
                orbit[0] = height
                signal[time, 1][stage.ellipsoid(at + orbit, size) < 1] = 200
    image = [
        [stage.record(channel * (1 + 0.07 * stage.texture(0.8)), blur=0.35) for channel in frame]
        for frame in signal
    ]
    return np.swapaxes(image, 1, 2), np.swapaxes(signal > 0, 1, 2)


def save(name, scene, axes, pixel, **calibration):
    image, mask = scene
    for kind, array in (("image", image.round()), ("mask", mask * 255)):
        tifffile.imwrite(
            FOLDER / f"{name}_{kind}.tif",
            array.astype(np.uint8),
            imagej=True,
            compression="zlib",
            resolution=(1 / pixel, 1 / pixel),
            metadata={"axes": axes, "unit": "micron", **calibration},
        )


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    save("nuclei_2d", nuclei(), "YX", 0.5)
    save("touching_3d", touching(), "ZYX", 0.5, spacing=1.0)
    save("foam_3d", foam(), "ZYX", 5.0, spacing=5.0)
    save("cells_4d", cells(), "TZYX", 0.75, spacing=1.5, finterval=300.0)
    save("channels_5d", channels(), "TZCYX", 0.5, spacing=1.0, finterval=20.0)
