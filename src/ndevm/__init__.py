"""Label, clean and measure 2D to 5D binary stacks on the Extreme Vertices Model."""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ndevm.components import Components
    from ndevm.core.errors import EVMError
    from ndevm.core.progress import progress
    from ndevm.core.threads import set_threads
    from ndevm.drop_in import compare, label
    from ndevm.evm import EVM
    from ndevm.field import Field
    from ndevm.io.files import read, read_labels, write
    from ndevm.io.image import open_image
    from ndevm.io.output.tracks import write_tracks
    from ndevm.ops.algebra.footprints import ball
    from ndevm.recipe.recipe import Recipe

# It cannot be imported once the main thread has ended, and threads that outlive that need it.
with suppress(RuntimeError):
    import_module("concurrent.futures.thread")

__version__ = "0.1.0"
__all__ = [
    "EVM",
    "Components",
    "EVMError",
    "Field",
    "Recipe",
    "ball",
    "compare",
    "label",
    "open_image",
    "progress",
    "read",
    "read_labels",
    "set_threads",
    "write",
    "write_tracks",
]

# Names load on first use, so that `ndevm --help` waits for neither NumPy nor Numba.
_HOMES = {
    "EVM": "evm",
    "Components": "components",
    "EVMError": "core.errors",
    "Field": "field",
    "Recipe": "recipe.recipe",
    "ball": "ops.algebra.footprints",
    "compare": "drop_in",
    "label": "drop_in",
    "open_image": "io.image",
    "progress": "core.progress",
    "read": "io.files",
    "read_labels": "io.files",
    "set_threads": "core.threads",
    "write": "io.files",
    "write_tracks": "io.output.tracks",
}


def __getattr__(name: str) -> Any:
    if name == "dask":
        return import_module("ndevm.dask")
    if name not in _HOMES:
        raise AttributeError(f"module 'ndevm' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"ndevm.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
