"""How kernels are compiled, and the array types that they share."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime.nrt import rtsys
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

Ints = NDArray[np.int64]
Ends = NDArray[np.int32]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Words = NDArray[np.uint64]

# Indexing with at(i) spares a hot loop Numba's test for a negative index.
at: Callable[[Any], Any] = np.uint64

# In a kernel, int() keeps a 32-bit number narrow.
wide: Callable[[Any], int] = cast(Any, np.int64)

# Stands for an absent optional array, as None would compile the kernel again.
NO_INTS: Ints = np.empty(0, np.int64)


class _CheckedFiles(IndexDataCacheFile):
    """Cache files in which a damaged or misplaced entry is a miss, and so is written again.

    LLVM crashes on damaged machine code, so each entry has a checksum. Numba writes the index
    before the entry, and first runs that start together can give one file to two signatures, so
    each entry also says what it was compiled for.
    """

    def save(self, key: Any, compiled: Any) -> None:
        entry = self._dump(((self._version, self._source_stamp, key), compiled))
        super().save(key, (zlib.crc32(entry), entry))

    def load(self, key: Any) -> Any:
        try:
            if (stored := super().load(key)) and stored[0] == zlib.crc32(stored[1]):
                compiled_for, compiled = pickle.loads(stored[1])
                if compiled_for == (self._version, self._source_stamp, key):
                    return compiled
        except Exception:  # On bad bytes, pickle raises almost anything.
            self.flush()
        return None


class _LightCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it needs to compile, which takes half a second."""
        rtsys.initialize(context)
        with suppress(OSError):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full disk, or a damaged index that cannot be replaced, is no reason to stop the work.
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL and without bounds checks: validate first."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder for the cache can be written to.
        return cast(Function, numba.njit(**options)(function))
    if hasattr(FunctionCache, "_load_overload"):
        compiled._cache = _LightCache(function)
    return cast(Function, compiled)


class CompileListener(event.Listener):
    """For Numba's "numba:compile" event: calls back when a kernel is not in the cache."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("ndevm."):
            self._callback()

    def on_end(self, compilation: Any) -> None:
        """One compilation follows another, so the end of one says nothing."""


def inlined(function: Function) -> Function:
    """Compile a helper that only kernels call. It cannot allocate, and counts no references."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, **options)(function))
