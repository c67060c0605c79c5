import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mef_odometry.geometry.poses import pose_matrix, position_and_xyzw

HALF_TURNS = [(1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (1, -1, 1, 1e-9)]


@pytest.mark.parametrize("length", [1, 1e-3, 50])
def test_there_and_back(length):
    for xyzw in [(0, 0, 0, 1), (1e-9, 0, 0, 1), *HALF_TURNS, *np.random.default_rng(0).normal(size=(200, 4))]:
        rotation = Rotation.from_quat(xyzw)
        T = pose_matrix([1, 2, 3], length * np.array(xyzw))
        assert np.allclose(T[:3, :3], rotation.as_matrix(), rtol=0, atol=1e-14)
        position, found = position_and_xyzw(T)
        assert position == [1, 2, 3]
        assert (Rotation.from_quat(found) * rotation.inv()).magnitude() < 1e-14
        assert np.linalg.norm(found) == pytest.approx(1, abs=1e-14)


def test_a_rounded_rotation_gives_a_unit_quaternion_of_python_floats():
    T = pose_matrix([0, 0, 0], [0.1, 0.2, 0.3, 0.9]).round(3).astype(np.float32)
    position, xyzw = position_and_xyzw(T)
    assert {type(value) for value in position + xyzw} == {float}
    assert np.linalg.norm(xyzw) == pytest.approx(1, abs=1e-14)
