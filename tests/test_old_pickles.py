"""What the methods of release 0.1 returned, pickled by that release."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

FIXTURE = Path(__file__).parent / "fixtures" / "v1_results.pickle"


def test_results_load_whole():
    old = pickle.loads(FIXTURE.read_bytes())
    model = old["model"]
    assert (model.spacing, model.unit, model.num_pixels) == ((2, 1, 1), "µm", 18)
    assert type(model).from_tree(old["tree"]).volume() == 36
    for name, mesh in (("mesh", model.mesh()), ("labeled_mesh", model.label().mesh())):
        assert type(old[name]) is type(mesh)
        assert np.array_equal(old[name].vertices, mesh.vertices)
        assert repr(old[name]) == repr(mesh)
    assert [loop.tolist() for loop in old["polygons"]] == [x.tolist() for x in model.polygons()]
    assert np.array_equal(old["boundary"][1].boxes, model.boundary()[1].boxes)
    assert old["elements"].content.sum() == model.surface_area()
    assert old["couplet"] == model.couplets(0)[0]
    assert old["section"] == model.sections(0)[0]
    assert old["difference"] == model.differences(0)[0]
    assert repr(old["differences_tree"]) == repr(model.differences_tree())
    assert np.array_equal(old["lazy"][...], model.to_array())
    assert old["comparison"].equal


def test_a_moved_class_is_found_by_a_process_that_has_imported_nothing():
    code = "import pickle; print(pickle.loads(b'cndevm.ops.mesh\\nMesh\\n.').__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "Mesh"
