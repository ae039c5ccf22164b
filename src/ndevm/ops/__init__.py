"""Operations on the model, a file per job. They take and return arrays and small records."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Pickles name a class by its module, and release 0.1 had these modules directly in this folder.
_MOVED = {
    "chunks": "labeling",
    "mesh": "boundary",
    "partitions": "boundary",
    "planes": "boundary",
    "polygons": "boundary",
    "strata": "boundary",
    "sums": "measure",
    "table": "measure",
}


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        module = self.__name__.rpartition(".")[2]
        return getattr(import_module(f"{__name__}.{_MOVED[module]}.{module}"), name)


for _name in (f"{__name__}.{module}" for module in _MOVED):
    sys.modules[_name] = _Moved(_name)
    sys.modules[_name].__spec__ = ModuleSpec(_name, None)
