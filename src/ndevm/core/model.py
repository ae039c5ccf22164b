"""A shape in either of its two forms."""

from typing import Any

from ndevm.core.blocks import Region, fits_at_once, map_blocks, read_block, whole
from ndevm.core.encode import mask_sections, mask_vertices
from ndevm.core.foreground import Foreground
from ndevm.core.jit import Ints
from ndevm.core.keys import xor, xor_all
from ndevm.core.overlay import LEFT_ONLY, RIGHT_ONLY, combine
from ndevm.core.sections import Sections
from ndevm.core.sweep import extreme_vertices, sweep
from ndevm.core.tidy import tidy


class Model:
    """Holds the vertex keys or the tidy sections, and derives the other form on first use."""

    __slots__ = ("_keys", "_sections", "shape")

    def __init__(self, shape: tuple[int, ...], form: Ints | Sections) -> None:
        self.shape = shape
        self._keys = None if isinstance(form, Sections) else form
        self._sections = form if isinstance(form, Sections) else None

    @property
    def keys(self) -> Ints:
        if self._keys is None:
            self._keys = extreme_vertices(self.sections, self.shape)[0]
        return self._keys

    @property
    def sections(self) -> Sections:
        if self._sections is None:
            self._sections = sweep(self.keys, self.shape)
        return self._sections

    def xor(self, other: "Model") -> Ints | Sections:
        """In the form that both hold already. The vertices of a XOR are the XOR of the vertices."""
        if (self._keys is None or other._keys is None) and self._sections and other._sections:
            return combine(self._sections, other._sections, LEFT_ONLY | RIGHT_ONLY)
        return xor(self.keys, other.keys)


def encode(array: Any, shape: tuple[int, ...], foreground: Foreground) -> Ints | Sections:
    """Either form of an array-like's foreground. A large one is read a block at a time."""
    if fits_at_once(array):
        return tidy(mask_sections(foreground(read_block(array, whole(shape)), whole(shape))))

    def vertices(block: Any, region: Region) -> Ints:
        return mask_vertices(foreground(block, region), [part.start for part in region], shape)

    return xor_all(map_blocks("Encoding", vertices, array))
