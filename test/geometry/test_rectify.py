from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import DepthCamera
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.pairs import rectified_pair
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.geometry.rig import Rig
from test.recordings.saved import SIZE, rendered


def dot(lens, point):
    """A raw image of one bright point."""
    camera = DepthCamera(*lens.K[[0, 1, 0, 1], [0, 1, 2, 2]], tuple(lens.D), lens.model)
    u, v = camera.to_pixels(np.array([point[:2] / point[2]]))[0]
    rows, columns = np.indices(SIZE[::-1])
    return (60000 * np.exp(-((columns - u) ** 2 + (rows - v) ** 2) / 3)).astype(np.uint16)


def with_P(lens, index, value):
    P = lens.P.copy()
    P[index] = value
    return replace(lens, P=P)


@pytest.mark.parametrize("lens", ["plumb_bob", "rational_polynomial", "equidistant"])
@pytest.mark.parametrize("derived", [False, True], ids=["R and P given", "R and P derived"])
def test_a_point_lands_on_one_row_at_its_true_depth(lens, derived):
    drive, _ = rendered(lens=lens)
    rig = rectified_pair(drive.rig.left, drive.rig.right, drive.T_left_right) if derived else drive.rig
    rectifier = Rectifier(rig)
    for point in np.array([[0.0, 0, 5, 1], [-3, 1, 6, 1], [6, -2, 9, 1]]):
        seen = rectifier.apply(
            Frame(0, dot(rig.left, point), dot(rig.right, se3.inverse(drive.T_left_right) @ point))
        )
        left, right = (np.array(ndimage.center_of_mass(each**2.0))[::-1] for each in (seen.image, seen.right))
        x, y, z, _ = se3.inverse(rectifier.T_raw_rectified) @ point
        camera = rectifier.camera
        assert left == pytest.approx(camera.to_pixels(np.array([x, y]) / z), abs=0.05)
        assert left - right == pytest.approx([camera.fx * camera.baseline / z, 0], abs=0.05)


def test_a_rectified_pair_passes_untouched():
    drive, frames = rendered()
    rectifier = Rectifier(drive.rig)
    assert rectifier.apply(frames[0]) is frames[0]
    assert rectifier.camera == replace(drive.camera, baseline=rectifier.camera.baseline)
    assert rectifier.apply_mask(None) is None


def test_a_single_raw_camera_keeps_its_image_and_undoes_its_lens_per_point():
    drive, frames = rendered(lens="plumb_bob")
    rectifier = Rectifier(Rig(drive.rig.left, raw=True))
    assert rectifier.apply(frames[0]) is frames[0]
    assert rectifier.camera.distortion == tuple(drive.rig.left.D)


def test_the_mask_follows_the_image_and_hides_what_the_lens_did_not_see():
    rig = rendered(lens="plumb_bob")[0].rig
    wide = [with_P(lens, ([0, 1], [0, 1]), 100.0) for lens in (rig.left, rig.right)]
    rectifier, bonnet = Rectifier(Rig(*wide, raw=True)), np.full(SIZE[::-1], 255, np.uint8)
    bonnet[100:] = 0
    usable = rectifier.apply_mask(bonnet) > 0
    assert 0.1 < usable.mean() < 0.5
    assert (rectifier.apply(Frame(0, bonnet)).image[usable] == 255).all()
    with pytest.raises(InputError, match="The mask is 320x64 and the images are 320x128"):
        rectifier.apply_mask(bonnet[:64])


@pytest.mark.parametrize(
    ("index", "value", "message"),
    [
        ((0, 3), 0.0, r"P\[3\] is 0 for the left camera and 0 for the right one, so there is no baseline"),
        ((0, 3), 100.0, r"P\[3\] is 0 for the left camera and 100 for the right one, .* swapped"),
        ((1, 2), 70.0, "not of one rectified pair"),
        ((0, 0), np.nan, "must be finite"),
        (..., 0.0, "The right camera is not calibrated"),
    ],
)
def test_a_faulty_right_P_is_named(index, value, message):
    rig = rendered()[0].rig
    with pytest.raises(CalibrationError, match=message):
        Rectifier(Rig(rig.left, with_P(rig.right, index, value)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"R": np.ones((3, 3))}, "no rotation"),
        ({"size": None}, "missing"),
        ({"size": (9000, 9000)}, "64 megapixels"),
    ],
)
def test_a_pair_that_cannot_be_remapped_is_refused(change, message):
    rig = rendered(lens="plumb_bob")[0].rig
    with pytest.raises(CalibrationError, match=message):
        Rectifier(replace(rig, left=replace(rig.left, **change)))
