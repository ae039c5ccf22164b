import ast
import os
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import ndevm

PACKAGE = Path(ndevm.__file__).parent
LAYERS = [
    {"core"},
    {"ops"},
    {"framed", "methods", "field", "evm", "components", "drop_in"},
    {"io"},
    {"recipe"},
    {"chunked"},
    {"dask", "plugin"},
    {"cli", "__main__", "__init__"},
]


def layer(name):
    return next(height for height, names in enumerate(LAYERS) if name in names)


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    for path in PACKAGE.rglob("*.py"):
        own = layer(path.relative_to(PACKAGE).with_suffix("").parts[0])
        for module in imported_modules(path):
            if module.startswith("ndevm.") and module != "ndevm.__version__":
                assert layer(module.split(".")[1]) <= own, f"{path} imports {module}"


def test_imports_form_no_circle():
    """Imports inside functions and for annotations count too. The package's own names load late."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    needs = {name: paths.keys() & set(imported_modules(path)) for name, path in paths.items()}
    order = list(TopologicalSorter(needs).static_order())
    assert order.index("ndevm.core.sections") < order.index("ndevm.evm")


def test_folders_stay_small():
    for package in PACKAGE.rglob("__init__.py"):
        if package.parent.name != "core":
            assert len(list(package.parent.glob("*.py"))) <= 16, package.parent


def test_dense_tools_serve_only_as_references():
    dense_tools = ("scipy.ndimage", "skimage.measure", "skimage.morphology", "skimage.segmentation")
    users = {
        path.name
        for path in PACKAGE.rglob("*.py")
        if any(module.startswith(dense_tools) for module in imported_modules(path))
    }
    assert users == {"drop_in.py"}


def run_python(code, **options):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def test_the_public_names_load_no_front_end():
    loaded = run_python("from ndevm import *; import sys; print(*sys.modules)").split()
    assert "ndevm.evm" in loaded
    assert {"qtpy", "napari", "dask", "zarr", "pandas", "skimage"}.isdisjoint(loaded)


def test_runs_where_no_cache_can_be_written(tmp_path):
    """Files stand where the cache folders would go, which stops even root."""
    shutil.copytree(PACKAGE, tmp_path / "ndevm", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in list(tmp_path.rglob("__init__.py")):
        folder.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    env |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    code = "import ndevm; print(ndevm.__file__, ndevm.label([True, False, True]))"
    assert run_python(code, cwd=tmp_path, env=env).strip() == (
        f"{tmp_path / 'ndevm' / '__init__.py'} [1 0 2]"
    )
