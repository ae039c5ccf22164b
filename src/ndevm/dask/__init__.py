"""Run recipes on stacks whose model outgrows one machine, on any Dask scheduler."""

from importlib.util import find_spec

if find_spec("dask") is None:
    raise ImportError('ndevm.dask needs Dask. Run pip install ".[dask]" in the ndevm checkout.')

from ndevm.dask.labeling import label
from ndevm.dask.result import ChunkedComponents
from ndevm.dask.running import run

__all__ = ["ChunkedComponents", "label", "run"]
