import re

import numpy as np
import pytest

from ndevm import EVMError, Recipe

READ, LABEL = {"do": "read"}, {"do": "label"}
TEXT = 'version = 1\n\n[[step]]\ndo = "read"\nunit = "µm"\n\n[[step]]\ndo = "label"\n'


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (
            [READ, {"do": "fill-holes"}],
            "Step 2: There is no step 'fill-holes'. Did you mean 'fill_h",
        ),
        ([READ, {"do": "__class__"}], "no step '__class__'"),
        ([READ, {"do": "to_array"}], "no step 'to_array'"),
        (
            [{"do": "read", "treshold": 1}],
            "Step 1 (read): It has no key 'treshold'. Did you mean 'th",
        ),
        ([{"do": "read", "path": "other.tif"}], "no key 'path'"),
        ([READ, {"do": "measure"}], "Put 'label' or 'split_touching' before it"),
        ([LABEL], "nothing has been read yet. Put 'read' before it"),
        (
            [READ, LABEL, {"do": "dilate"}],
            "Step 3 (dilate): It works on a mask, and the step before",
        ),
        ([READ, LABEL, {"do": "less"}], "Put 'mask' and then 'distance' or 'thickness' before"),
        ([READ, {"do": "union"}], "needs the key 'other'"),
        ([READ | {"name": "raw"}, {"do": "union", "other": "rwa"}], "Did you mean 'raw'?"),
        ([READ, LABEL | {"name": "a"}, READ, {"do": "xor", "other": "a"}], "'a' is labels"),
        ([READ | {"name": "a"}, LABEL, {"do": "measure", "intensity": "a"}], "'a' is a mask"),
        ([READ, {"do": "label", "connectivity": "1"}], "connectivity must be a whole number"),
        ([READ, {"do": "label", "connectivity": True}], "connectivity must be a whole number"),
        ([{"do": "read", "invert": "false"}], "invert must be true or false"),
        ([{"do": "read", "spacing": ["1"]}], "a number or a list of numbers"),
        ([{"do": "read", "smooth": -1}], "0 or more"),
        ([READ, {"do": "dilate", "radius": float("nan")}], "radius must be a number, 0 or more"),
        ([READ, LABEL, {"do": "filter", "volume": 3}], "volume must be a list of numbers"),
        ([{"do": "open_image"}], "needs a name"),
        ([READ, {"footprint": 3}], "Step 2: It needs the name of what to do"),
        ([READ, "label"], "Step 2: A step is a table"),
        ([READ | {"value": object()}], "value must be a number, text"),
        ([READ] * 1001, "1,000 steps"),
    ],
)
def test_wrong_steps_are_named(steps, words):
    with pytest.raises(EVMError, match=re.escape(words)):
        Recipe(steps)


class Unreadable:
    shape, dtype = (2000, 3000, 4000), np.dtype("u1")

    def __getitem__(self, region):
        raise AssertionError("a voxel was read")


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([{"do": "label", "connectivity": 4}], "connectivity must be 1 to 3"),
        ([{"do": "invert"}, {"do": "distance"}, READ, LABEL | {"separate": "T"}], "no names"),
        ([{"do": "project", "axis": 0}, {"do": "erode", "footprint": [3, 3, 3]}], "needs 2 axes"),
        ([LABEL, {"do": "measure", "properties": ["volum"]}], "volume"),
        ([LABEL, {"do": "measure", "intensity": True}, {"do": "filter", "vol": [1, 2]}], "vol"),
        ([LABEL, {"do": "select", "ids": [5]}, {"do": "track"}], "T"),
        ([{"do": "read", "channel": 1}], "axis C"),
        ([{"do": "read", "threshold": "otzu"}], "otsu"),
        ([{"do": "read", "threshold": [9, 2]}], "Swap them"),
        ([{"do": "read", "threshold": 1, "smooth": -1}], "0 or more"),
        ([{"do": "read", "threshold": 1, "smooth": 1e6}], "unit of the spacing"),
        ([{"do": "read", "smooth": 1}], "needs a threshold"),
        ([{"do": "read", "threshold": "li", "threshold_per": "T"}], "no names"),
        ([{"do": "thickness", "inlet": 3}], "0 to 2"),
    ],
)
def test_what_does_not_fit_the_input_is_found_before_a_voxel_is_read(steps, words):
    with pytest.raises(EVMError, match=f"^Step {len(steps) + 1} .*{words}"):
        Recipe([READ, *steps]).run(Unreadable())


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_file_reads_as_people_save_it(encoding, newline, tmp_path):
    (tmp_path / "r.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert Recipe.load(tmp_path / "r.toml") == Recipe([READ | {"unit": "µm"}, LABEL])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT.replace("= 1", "= 2\nlater = 1"), "version 2, and this ndevm reads 1. Upgrade"),
        (TEXT.replace("= 1", "= true"), "version = 1"),
        (TEXT.replace("version = 1", ""), "version = 1"),
        (TEXT.replace("[step]", "[steps]"), "Did you mean 'step'?"),
        ('version = 1\n[step]\ndo = "read"', "double brackets"),
        (TEXT.replace('"label"', "label"), "line 8"),
        (TEXT.replace('"label"', "\u201clabel\u201d"), "curly quotes"),
        (TEXT.replace('"label"', '"lable"'), "r.toml: Step 2"),
        (TEXT + "connectivity = 2020-01-01", "got date"),
        (TEXT + "connectivity = " + "[" * 5000, "nested too deeply"),
        (TEXT + "separate = " + "[" * 200 + "]" * 200, "separate must be"),
        (TEXT + "#" * (1 << 20), "at most 1 MiB"),
        ('version = 1\n[[step]]\ndo = "read"\nenabled = false', "reads nothing"),
        ("II*\0\x08\0\0\0", "no text file"),
        ("", "version = 1"),
    ],
    ids=lambda value: repr(value[-25:]),
)
def test_a_wrong_file_is_refused_with_its_cause(text, words, tmp_path):
    (tmp_path / "r.toml").write_text(text, "utf-8")
    with pytest.raises(EVMError, match=re.escape(words)):
        Recipe.load(tmp_path / "r.toml")


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    recipe = Recipe([READ, {"do": "erode", "footprint": np.ones((60, 60, 60), bool)}])
    with pytest.raises(EVMError, match="radius"):
        recipe.save(tmp_path / "r.toml")
    assert not list(tmp_path.iterdir())
