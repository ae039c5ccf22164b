"""Label a file with Dask, for ``ndevm label --scheduler``."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ndevm
from ndevm.cli.options import Reading, axis_list, note_linked_axes
from ndevm.core.blocks import regions_of
from ndevm.core.errors import EVMError
from ndevm.core.foreground import Foreground
from ndevm.core.frame import Frame
from ndevm.core.threads import thread_count
from ndevm.io.files import write_pixels
from ndevm.io.frame_record import calibration
from ndevm.io.image import open_image
from ndevm.io.output.atomic import together
from ndevm.io.paths import is_evm
from ndevm.io.pixels import Pixels

if TYPE_CHECKING:
    from ndevm.cli.labeling import Linking

LOCAL_SCHEDULERS = ("threads", "processes")
CHUNK_BYTES = "64MiB"
SAMPLED_BLOCKS = 8
CONNECT_SECONDS = 10


@dataclass(frozen=True)
class ChunkedLabels:
    """What `ndevm.dask.label` found, with a way to write it in any format."""

    labels: Any
    frame: Frame

    def __len__(self) -> int:
        return len(self.labels)

    def measure(self) -> dict[str, Any]:
        return self.labels.measure()

    def write(self, path: Path) -> None:
        if path.suffix.lower() == ".zarr":
            self.labels.to_zarr(path)
            return
        # Workers cannot share one file, so they fill a store that is then copied in order.
        with tempfile.TemporaryDirectory(".part", ".", path.resolve().parent) as folder:
            store = Path(folder) / "labels.ome.zarr"
            with together():  # The store must not wait for the command's outputs.
                self.labels.to_zarr(store)
            if is_evm(path):
                ndevm.write(path, ndevm.read_labels(store))
            else:
                write_pixels(path, Pixels(self.frame, open_image(store), lambda region: True))


@contextmanager
def labeled_in_chunks(
    path: Path, scheduler: str, linking: "Linking", reading: Reading
) -> Iterator[ChunkedLabels]:
    if not all(map(find_spec, ("dask", "distributed", "zarr"))):
        raise EVMError('--scheduler needs Dask. Run pip install ".[dask]" in the ndevm checkout.')
    if linking.periodic is not None:
        raise EVMError("--periodic works on one machine only. Leave it or --scheduler out.")
    if is_evm(path):
        raise EVMError(f"{path} is a model that loads whole. Label it without --scheduler.")
    import dask.array

    image = open_image(path, **reading.opening())
    note_linked_axes(path, image.frame, linking.separate)
    unset: dict[str, Any] = {"threshold": None, "value": None, "invert": False}
    foreground = Foreground.choose(image, **unset | reading.foreground())
    # Workers cannot warn the user, so a few blocks stand for the stack.
    blocks = regions_of(image)
    for block in blocks[:: len(blocks) // SAMPLED_BLOCKS + 1]:
        foreground(image[block])
    foreground.warn_if_several_values()
    stored = dask.array.from_array(image, CHUNK_BYTES, name=False, fancy=False)
    with _running_on(scheduler):
        labels = ndevm.dask.label(
            stored.map_blocks(foreground, dtype=bool),
            linking.connectivity,
            separate=axis_list(linking.separate),
            min_size=linking.min_size,
            **calibration(image.frame),
        )
        yield ChunkedLabels(labels, image.frame)


@contextmanager
def _running_on(scheduler: str) -> Iterator[None]:
    import dask

    if scheduler in LOCAL_SCHEDULERS:
        with dask.config.set(scheduler=scheduler, num_workers=thread_count()):
            yield
        return
    from distributed import Client

    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise EVMError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Give the address that "
            "'dask scheduler' prints, or 'threads' or 'processes'."
        ) from None
    with client:
        yield
