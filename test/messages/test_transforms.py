import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.messages.transforms import TransformTree, optical_rotation_problem
from test.messages.builders import transform

OPTICAL = (-0.5, 0.5, -0.5, 0.5)
TO_THE_LEFT = (0, 0, 0.707, 0.707)


def tree_of(*transforms):
    tree = TransformTree()
    for each in transforms:
        tree.add(each)
    return tree


def test_transforms_compose_up_and_down_the_tree_in_any_order():
    tree = tree_of(
        transform("camera", "/optical", xyzw=OPTICAL),
        transform("chassis", "base", (0, 0, -1)),
        transform("/chassis", "camera", (2, 0, 0), TO_THE_LEFT),
    )
    assert tree.lookup("camera", "optical") == pytest.approx(T_BODY_OPTICAL)
    assert tree.lookup("base", "/optical") @ [0, 0, 5, 1] == pytest.approx([2, 5, 1, 1])
    assert tree.lookup("optical", "base") @ [2, 5, 1, 1] == pytest.approx([0, 0, 5, 1])


def test_frames_that_are_not_connected_never_give_the_identity():
    tree = tree_of(transform("a", "b"), transform("b", "a"), transform("camera", "optical"))
    assert tree.lookup("a", "optical") is None
    assert tree.lookup("base", "optical") is None


def test_the_newest_transform_holds():
    tree = tree_of(transform("base", "camera", (1, 0, 0)), transform("base", "camera", (2, 0, 0)))
    assert tree.lookup("base", "camera")[0, 3] == 2


@pytest.mark.parametrize(
    "fields", [{"xyzw": (0, 0, 0, 0)}, {"xyzw": (0, 0, np.nan, 1)}, {"position": (np.inf, 0, 0)}]
)
def test_what_is_no_rigid_motion_is_refused(fields):
    with pytest.raises(InputError, match="base → camera: The transform has"):
        tree_of(transform("base", "camera", **fields))


@pytest.mark.parametrize("pitch", [-0.4, 0, 0.4])
def test_a_missing_optical_rotation_is_noticed_also_on_a_tilted_camera(pitch):
    tilt = tree_of(transform("a", "b", xyzw=(0, np.sin(pitch / 2), 0, np.cos(pitch / 2)))).lookup("a", "b")
    assert "base → camera seems to lack the optical rotation" in optical_rotation_problem(
        tilt, "base", "camera"
    )
    assert optical_rotation_problem(tilt @ T_BODY_OPTICAL, "base", "camera") is None
