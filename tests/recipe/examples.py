"""Keys with which each registered step does some work, and a recipe around it."""

from ndevm import Recipe
from ndevm.recipe.operation import Kind

KEYS = {
    "read": {"threshold": [90, 200], "smooth": 0.8, "threshold_per": None},
    "open_image": {"name": "grey"},
    "use": {"other": "other mask"},
    "erode": {"footprint": [1, 2, 3]},
    "dilate": {"radius": 1.5},
    "open": {"footprint": 2, "separate": "T"},
    "close": {"footprint": [[True, True], [False, True]], "separate": [0]},
    "outline": {"border_value": 1},
    "remove_small": {"min_size": 6},
    "clear_border": {"axes": "YX", "separate": "T"},
    "keep_largest": {"k": 2},
    "keep_spanning": {"axis": "T"},
    "calibrated": {"spacing": [3, 0.25, 0.25], "unit": "nm"},
    "crop": {"low": [1, 2, 3], "high": [3, 18, 20]},
    "pad": {"widths": 2},
    "translate": {"offset": [0, -2, 3]},
    "transpose": {"order": "TXY"},
    "flip": {"axis": -1},
    "upsample": {"factors": [1, 2, 2]},
    "project": {"axis": "T"},
    "section": {"at": {0: 1}},
    "label": {"connectivity": 1, "periodic": True},
    "split_touching": {"depth": 0.3},
    "thickness": {"inlet": "X"},
    "expand": {"distance": 2},
    "filter": {"volume": (3, None), "centroid-1": (2, 15.5)},
    "select": {"ids": [1, 3]},
    "drop": {"ids": [1, 3]},
    "merge": {"ids": [1, 2]},
    "measure": {"intensity": {"a b": True, "depth": "field"}, "properties": ["intensity_max"]},
    **{name: {"than": 2} for name in ("greater", "greater_equal", "less", "less_equal")},
}


def around(operation):
    """A recipe for a grey TYX stack that ends in this operation."""
    recipe = Recipe().then("read", threshold=135, name="other mask")
    recipe = recipe.then("label", separate="T", name="other labels")
    recipe = recipe.then("read", threshold=128, name="first").then("distance", name="field")
    if operation.takes is not Kind.FIELD:
        recipe = recipe.then("use", other="first")
    if operation.takes is Kind.LABELS:
        recipe = recipe.then("label", separate="T")
    other = {Kind.MASK: "other mask", Kind.LABELS: "other labels"}.get(operation.other)
    return recipe.then(operation.name, **{"other": other, **KEYS.get(operation.name, {})})
