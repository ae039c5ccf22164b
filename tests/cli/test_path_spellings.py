"""However an output is spelled, no input and no bystander changes."""

import os
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from dense import ROUNDS
from typer.testing import CliRunner

import ndevm
from ndevm.cli.app import app

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links")

# In braces is what stands there: an input, or the kind of an output.
COMMANDS = [
    "label {in} -o {image} --table {table}",
    "label {in} {in} --out-dir {folder} --table {table}",
    "label {in} --intensity {in} --out-dir {folder}",
    "run {recipe} {in} -o {image} --table {table}",
    "run {recipe} {in} --out-dir {folder} --out-format ome.zarr",
    "measure {in} --intensity {in} --table {table}",
    "morph dilate {in} -o {image}",
    "boolean xor {in} {in} -o {image}",
    "convert {in} {image}",
    "mesh {in} -o {mesh}",
    "label {in} --picture {picture} --summary {table}",
    "info {in} --summary {table}",
    "label {in} --scheduler threads -o {image} --table {table}",
    "thickness {in} -o {image} --table {table} --plot {picture}",
    "match {in} {in} --table {table} --overlaps {table}",
    "track {in} --axes TYX -o {image} --ctc {folder}",
]
WRITE_NOTHING = {"compare", "view"}
# Each input, with the files or folders that hold it.
INPUTS = {
    "raw.tif": "raw.tif",
    "alias.tif": "raw.tif",
    "store.ome.zarr": "store.ome.zarr",
    "store.ome.zarr/0": "store.ome.zarr/0 store.ome.zarr/zarr.json",
    "planes": "planes/0.tif planes/1.tif planes/2.tif",
    "planes/*.tif": "planes/0.tif planes/1.tif planes/2.tif",
}
SUFFIXES = {
    "image": [".tif", ".ome.zarr", ".evm"],
    "table": [".csv"],
    "mesh": [".ply"],
    "picture": [".png"],
    "folder": [""],
}
TAKEN = [
    *("raw.tif", "alias.tif", "twin.tif", "planes/1.tif", "planes", "recipe.toml"),
    *("store.ome.zarr", "store.ome.zarr/0", "store.ome.zarr/zarr.json", "old.ome.zarr"),
    *("tables", "tables/last.csv", "door", "."),
]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    root = tmp_path_factory.mktemp("original")
    mask = (np.random.default_rng(0).random((3, 6, 7)) < 0.3).astype("u1")
    tifffile.imwrite(root / "raw.tif", mask, imagej=True, metadata={"axes": "ZYX"})
    for name in ("store.ome.zarr", "old.ome.zarr"):
        ndevm.write(root / name, ndevm.read(root / "raw.tif"))
    for name in ("planes", "tables/deep", *(f"folder{one[0]}" for one in SUFFIXES.values())):
        (root / name).mkdir(parents=True)
    for z, plane in enumerate(mask):
        tifffile.imwrite(root / f"planes/{z}.tif", plane)
    (root / "folder.ome.zarr").mkdir()
    for folder in (*root.glob("folder*"), root / "tables"):
        (folder / "last.csv").write_text("a year of work")
    for suffix in (".tif", ".csv", ".ply", ".png"):
        (root / f"old{suffix}").write_text("an earlier result")
        (root / f"disguised{suffix}").symlink_to("raw.tif")
        (root / f"dangling{suffix}").symlink_to("absent/../raw.tif")
    (root / "alias.tif").symlink_to("raw.tif")
    (root / "door").symlink_to("tables/deep")
    (root / "here").symlink_to(".")
    ndevm.Recipe().then("read").then("label").then("measure").save(root / "recipe.toml")
    return root


def contents(root):
    found = {}
    for folder, folders, files in os.walk(root):
        for path in (Path(folder, name) for name in folders + files):
            is_link = path.is_symlink()
            found[path] = path.readlink() if is_link else path.is_file() and path.read_bytes()
    return found


def output_name(rng, kind, earlier):
    suffix = rng.choice(SUFFIXES[kind])
    if earlier and rng.random() < 0.2:
        return rng.choice(earlier) + rng.choice(["", f"/inner{suffix}"])
    if rng.random() < 0.2:
        return rng.choice(TAKEN)
    stems = ["old", "folder", "disguised", "dangling", "store.ome.zarr/new", "absent/new"]
    return (rng.choice(stems) if rng.random() < 0.4 else f"new{len(earlier)}") + suffix


def spelled(rng, name, root):
    detours = ["./", "absent/../", "tables/../", "door/../../", "here/", "absent/a/../../"]
    start = rng.choice(["", "", f"{root}/", "~/"])
    return (
        start
        + "".join(rng.sample(detours, rng.choice([0, 1, 2])))
        + name
        + "/" * rng.choice([0, 0, 1])
    )


def place(spelling):
    return Path(os.path.realpath(Path(spelling).expanduser()))


def within(path, places):
    return any(path.is_relative_to(one) for one in places)


def random_command(rng, template, root):
    """The arguments, the places of the inputs, and those of the outputs."""
    arguments, inputs, names, outputs = [], [], [], []
    for word in template.split():
        if word == "{in}":
            word = rng.choice(list(INPUTS))
            inputs += INPUTS[word].split()
            word = rng.choice(["", "here/", f"{root}/"]) + word
        elif word == "{recipe}":
            inputs.append(word := "recipe.toml")
        elif kind := re.fullmatch(r"{(\w+)}", word):
            names.append(output_name(rng, kind[1], names))
            outputs.append(word := spelled(rng, names[-1], root))
        arguments.append(word)
    return arguments, [root / name for name in inputs], list(map(place, outputs))


@pytest.mark.parametrize("template", COMMANDS)
def test_no_spelling_of_an_output_harms_a_file(template, original, tmp_path, monkeypatch):
    rng, statuses, root = random.Random(template), set(), tmp_path.resolve() / "work"
    monkeypatch.setenv("HOME", str(root))
    # Drawing is slow, and plays no part in where a picture goes.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, file, **how: file.write(b"."))
    before = after = {}
    for _ in range(30 * ROUNDS):
        if not before or after != before:
            monkeypatch.chdir(tmp_path)
            shutil.rmtree(root, ignore_errors=True)
            shutil.copytree(original, root, symlinks=True)
            os.link(root / "raw.tif", root / "twin.tif")
            monkeypatch.chdir(root)
            before = contents(tmp_path)
        arguments, inputs, outputs = random_command(rng, template, root)
        arguments += ["--force"] * (force := rng.random() < 0.7)
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        statuses.add(result.exit_code)
        after, story = contents(tmp_path), (arguments, result.output)

        assert ".part" not in result.output and "Unexpected" not in result.output, story
        for path in (path for path in before if after.get(path, "gone") != before[path]):
            assert force and not within(path, inputs), (path, story)
            stores = [root / "old.ome.zarr", root / "store.ome.zarr"]
            assert path in outputs or within(path, set(stores) & set(outputs)), (path, story)
            assert within(path, stores) or (before[path] and after[path]), (path, story)
        made = after.keys() - before.keys()
        for path in made:
            assert within(path, outputs) or any(path in one.parents for one in outputs), story
            assert not path.name.endswith(".part") and not within(path, inputs), story
            assert path.is_file() or any(path.iterdir()), story
        if result.exit_code == 0:
            assert all(output.exists() for output in outputs), story
        elif "inputs failed" not in result.stderr:
            assert after == before, story
    assert statuses == {0, 2}


def test_every_command_that_writes_is_tried():
    tried = {template.split()[0] for template in COMMANDS}
    assert {command.name for command in app.registered_commands} == tried | WRITE_NOTHING
