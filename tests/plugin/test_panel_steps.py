"""Every step of the registry in the panel's draft, form and layers. These need no window."""

import numpy as np
import pytest
from napari.layers import Image, Labels

import ndevm
from ndevm.plugin.forms import phrases
from ndevm.plugin.forms.context import context_of
from ndevm.plugin.forms.steps import Steps
from ndevm.plugin.source import Source
from ndevm.plugin.view.result_layers import made_ready
from ndevm.plugin.widgets import wording
from ndevm.plugin.work import export, threshold
from ndevm.plugin.work.draft import Draft
from ndevm.plugin.work.outcome import Bench
from ndevm.recipe import registry
from ndevm.recipe.operation import Kind


def add(draft, operation, source, **keys):
    index = draft.place_for(operation)
    draft.add(operation, phrases.first_keys(operation, source.frame) | keys, index)
    if "other" in operation.arguments:
        [(_, name), *_] = context_of(draft, index, source, [], None).references["other"]
        draft.change(index, keys={"other": name})
    return index


@pytest.mark.parametrize("operation", registry.OPERATIONS, ids=lambda one: one.name)
def test_a_new_step_runs_as_it_comes_and_has_a_form(operation, blocks, qtbot):
    source = Source(Image(blocks, axis_labels=tuple("TYX")))
    draft = Draft.starting_with("read", {}, is_grey=False)
    if operation.takes is Kind.FIELD:
        add(draft, registry.named("distance")[0], source)
    index = add(draft, operation, source)
    outcome = Bench().outcome(draft.entries, source)
    assert outcome.run.failure is None and outcome.run.stages[index].idle is None
    assert outcome.run.stages[index].operation is operation

    result = export.recipe_of(outcome.run).run(blocks)
    assert result.value == outcome.value
    np.testing.assert_equal(result.table, outcome.table)
    assert wording.summary(outcome).startswith(f"{source.name}: ")
    headers = wording.headers(list(outcome.table or {}), outcome.value._frame)
    assert len(set(headers.values())) == len(headers)

    steps = Steps()
    qtbot.addWidget(steps)
    assert operation in steps.actions_by_operation
    steps.show_form(draft, index, context_of(draft, index, source, [], outcome.run))
    if operation.takes is not None and not operation.takes_ranges:
        assert steps.form.fields.keys() == operation.arguments.keys()


@pytest.mark.parametrize(
    ("do", "keys"),
    [("pad", {"widths": 3}), ("upsample", {}), ("crop", {"low": [1, 2, 1], "high": [8, 18, 20]})],
)
def test_a_result_in_another_frame_lies_over_its_source(blocks, do, keys):
    image = Image(blocks, scale=(2, 1, 0.5), translate=(3, 5, 7), rotate=20)
    source, draft = Source(image), Draft.starting_with("read", {}, is_grey=False)
    add(draft, registry.named(do)[0], source, **keys)
    laid = made_ready(Bench().outcome(draft.entries, source)).labels
    labels = Labels(laid.data, **laid.placing.placement(source.placement))
    middles = [one.data_to_world(np.argwhere(one.data).mean(axis=0)) for one in (image, labels)]
    np.testing.assert_allclose(*middles)


def test_labels_that_touch_stay_apart_through_a_step():
    pair = np.pad(np.repeat([[4] * 5 + [7] * 5], 5, axis=0), 1)
    source, draft = Source(Labels(pair)), Draft.starting_with("read_labels", {}, is_grey=False)
    add(draft, registry.named("erode")[1], source, radius=1)
    table = Bench().outcome(draft.entries, source).table
    assert table["label"].tolist() == [4, 7] and table["num_pixels"].tolist() == [9, 9]


def test_the_recipe_overrides_what_the_file_says_and_the_layer_does_not(blocks, tmp_path):
    path, calibration = tmp_path / "a.tif", {"axes": "TYX", "spacing": (1, 3, 3), "unit": "nm"}
    ndevm.write(path, ndevm.EVM.from_array(blocks, **calibration))
    layer = Image(blocks)
    layer._source = layer.source.model_copy(update={"path": str(path)})
    source, draft = Source(layer), Draft.starting_with("read", {}, is_grey=False)
    add(draft, registry.named("dilate")[0], source)
    outcome = Bench().outcome(draft.entries, source)
    result = export.recipe_of(outcome.run).run(path)
    assert result.value == outcome.value and result.value.unit is None


def test_a_large_stack_is_previewed_from_the_plane_in_view(rng, monkeypatch):
    monkeypatch.setattr(threshold, "MOST_SURVEYED", 0)
    grey = rng.integers(0, 50, (3, 20, 20), np.uint8) * np.array([1, 2, 5], np.uint8)[:, None, None]
    source = Source(Image(grey, axis_labels=tuple("TYX")))
    for per in ({}, {"threshold_per": "T"}):
        tried = threshold.Trial().tried(source, {"threshold": "mean", **per}, {0: 2})
        assert tried.is_estimate and tried.level == pytest.approx(grey[2].mean())
        np.testing.assert_array_equal(tried.mask[0], grey[2] > grey[2].mean())
