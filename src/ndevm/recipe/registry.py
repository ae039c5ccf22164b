"""Every step that a recipe can hold. A name may have an entry for each kind that it takes."""

from ndevm.recipe.operation import Chunks, Kind, Operation

MASK, LABELS, FIELD, TABLE, IMAGE = Kind
VOXELS, HALO, SEAMS, NEVER = Chunks


def _boolean(name: str, kind: Kind, method: str, sign: str, about: str) -> Operation:
    spelling = f"{{value}} {sign} {{other}}"
    return Operation(name, kind, kind, VOXELS, MASK, method, spelling, about)


def _comparison(name: str, method: str, sign: str) -> Operation:
    about = f"The voxels whose value is {sign} a number."
    return Operation(name, FIELD, MASK, VOXELS, None, method, f"{{value}} {sign} {{than}}", about)


USE = Operation(
    "use", None, None, VOXELS, spelling="{other}", about="Go on from an earlier result."
)

OPERATIONS = (
    Operation("read", None, MASK, HALO),
    Operation("read_labels", None, LABELS, SEAMS),
    Operation("open_image", None, IMAGE, VOXELS),
    USE,
    # Masks
    Operation("erode", MASK, MASK, HALO),
    Operation("dilate", MASK, MASK, HALO),
    Operation("open", MASK, MASK, HALO),
    Operation("close", MASK, MASK, HALO),
    Operation("outline", MASK, MASK, HALO),
    Operation("fill_holes", MASK, MASK, SEAMS),
    Operation("remove_small", MASK, MASK, SEAMS),
    Operation("clear_border", MASK, MASK, SEAMS),
    Operation("keep_largest", MASK, MASK, SEAMS),
    Operation("keep_spanning", MASK, MASK, SEAMS),
    _boolean("union", MASK, "__or__", "|", "What is in this mask or the other."),
    _boolean("intersection", MASK, "__and__", "&", "What is in both masks."),
    _boolean("difference", MASK, "__sub__", "-", "What is in this mask and not in the other."),
    _boolean("xor", MASK, "__xor__", "^", "What is in exactly one of the two masks."),
    Operation(
        "invert", MASK, MASK, VOXELS, None, "__invert__", "~{value}", "Swap filled and empty."
    ),
    Operation("calibrated", MASK, MASK, VOXELS),
    Operation("crop", MASK, MASK, VOXELS),
    Operation("pad", MASK, MASK, VOXELS),
    Operation("translate", MASK, MASK, VOXELS),
    Operation("transpose", MASK, MASK, VOXELS),
    Operation("flip", MASK, MASK, VOXELS),
    Operation("upsample", MASK, MASK, VOXELS),
    Operation("project", MASK, MASK, VOXELS),
    Operation("section", MASK, MASK, VOXELS),
    Operation("label", MASK, LABELS, SEAMS),
    Operation("split_touching", MASK, LABELS, SEAMS),
    Operation("distance", MASK, FIELD, HALO),
    Operation("thickness", MASK, FIELD, HALO),
    # Labels
    Operation("expand", LABELS, LABELS, HALO),
    Operation("erode", LABELS, LABELS, HALO),
    Operation("open", LABELS, LABELS, HALO),
    Operation("fill_holes", LABELS, LABELS, SEAMS),
    Operation("remove_small", LABELS, LABELS, SEAMS),
    Operation("clear_border", LABELS, LABELS, SEAMS),
    Operation("keep_largest", LABELS, LABELS, SEAMS),
    Operation("filter", LABELS, LABELS, SEAMS),
    Operation("select", LABELS, LABELS, VOXELS),
    Operation("drop", LABELS, LABELS, VOXELS),
    Operation("merge", LABELS, LABELS, VOXELS),
    Operation("relabel", LABELS, LABELS, SEAMS),
    _boolean("intersection", LABELS, "__and__", "&", "The parts of the labels within a mask."),
    _boolean("difference", LABELS, "__sub__", "-", "The parts of the labels outside a mask."),
    Operation("calibrated", LABELS, LABELS, VOXELS),
    Operation("crop", LABELS, LABELS, VOXELS),
    Operation("section", LABELS, LABELS, VOXELS),
    Operation("track", LABELS, LABELS, NEVER, with_table=True),
    Operation("mask", LABELS, MASK, VOXELS),
    Operation("measure", LABELS, TABLE, SEAMS),
    Operation("summary", LABELS, TABLE, SEAMS),
    Operation("contacts", LABELS, TABLE, SEAMS),
    Operation("overlaps", LABELS, TABLE, SEAMS, other=LABELS),
    Operation("match", LABELS, TABLE, SEAMS, other=LABELS, one_row=True),
    # Fields
    Operation("sizes", FIELD, TABLE, SEAMS),
    _comparison("greater", "__gt__", ">"),
    _comparison("greater_equal", "__ge__", ">="),
    _comparison("less", "__lt__", "<"),
    _comparison("less_equal", "__le__", "<="),
)


def named(name: str) -> list[Operation]:
    return [operation for operation in OPERATIONS if operation.name == name]


def taking(kind: Kind | None) -> list[Operation]:
    """The operations on a value of this kind, or with None those that need no value."""
    return [operation for operation in OPERATIONS if operation.takes is kind]
