"""Whatever a file holds, its reader ends in a result or in the project's own error."""

import copy
import os
import re
import warnings
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mef_odometry.errors import MefError
from mef_odometry.evaluation.metrics import evaluate
from mef_odometry.files.images import read_image
from mef_odometry.recordings.calibration.read import read_calibration
from mef_odometry.recordings.dense import read_depth, read_disparity, read_flow
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.trajectory import read_trajectory
from mef_odometry.settings.file import odometry_parameters, read_parameters
from mef_odometry.settings.odometry import Settings
from test.files.forms import written
from test.recordings import saved

many = settings(max_examples=int(os.environ.get("MEF_TEST_EXAMPLES", "25")))  # raise it to search longer

PIECES = st.sampled_from(
    [
        *("0", "-0", "-1", "1e-320", "1e11", "1e19", "1e308", "-1e308", "1e999", "nan", ".inf"),
        *("9" * 5000, "0x_", "..", "/"),
        *("", " ", "\n", "\t", ",", ";", ":", ": ", "- ", "#", '"', "'", "[", "]", "{", "}", "? ", "---\n"),
        *("~", "true", "&a ", "*a", "<<: ", "!!binary ", "!!set ", "!!int ", "2011-13-45 25:00:00"),
    ]
) | st.text(max_size=5)
SCALARS = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from([0, 1, -1, 1e11, 1e-300])
    | PIECES
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(PIECES, inner, max_size=2),
    max_leaves=5,
)
PARAMETERS = {"/**": {"ros__parameters": {"S": [1.0] * 6, "alpha": 1, "preset": "paper", "robust": True}}}


@contextmanager
def result_or_own_error():
    with warnings.catch_warnings(), suppress(MefError):
        warnings.simplefilter("error", RuntimeWarning)  # NumPy's would reach the user too
        yield


def edited_text(data, text):
    """A few words replaced, and perhaps the end cut off."""
    words = re.split(r"([\s,\[\]]+)", text)
    for _ in range(data.draw(st.integers(1, 3))):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(PIECES)
    return "".join(words[: data.draw(st.none() | st.integers(0, len(words)))])


def edited_document(data, node):
    """One value, at any depth, replaced or removed."""
    node = copy.copy(node)
    key = data.draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node)))))
    if isinstance(node[key], (dict, list)) and node[key] and data.draw(st.integers(0, 4)):
        node[key] = edited_document(data, node[key])
    elif data.draw(st.integers(0, 4)):
        node[key] = data.draw(VALUES)
    else:
        del node[key]
    return node


def use_parameters(path):
    return Settings(**odometry_parameters(read_parameters(path)))


def use_trajectory(path):
    figures = evaluate(read_trajectory(path), read_trajectory(path))
    assert all(value is None or np.isfinite(value) for value in figures.values())


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("damaged")
    for name, save in saved.LAYOUTS.items():
        save(home / name, 3)
    saved.save_ros_pair(home, saved.rendered(lens="plumb_bob")[0])
    return home


@pytest.mark.parametrize(
    "name",
    [
        *("kitti_odometry/calib.txt", "kitti_odometry/times.txt", "kitti_odometry/poses.txt"),
        *("kitti_raw/calib_cam_to_cam.txt", "kitti_raw/calib_velo_to_cam.txt"),
        *("kitti_raw/*/image_00/timestamps.txt", "kitti_raw/*/oxts/data/*0.txt"),
        *("euroc/*/cam1/data.csv", "euroc/*/cam0/sensor.yaml", "euroc/*/state*/data.csv"),
        *("plain/right.yaml", "tum/rgb.txt", "tum/groundtruth.txt", "tum/camera.yaml"),
    ],
)
@many
@given(data=st.data())
def test_a_recording_with_one_text_file_edited(home, name, data):
    (path,), layout = home.glob(name), home / name.partition("/")[0]
    original = path.read_bytes()
    try:
        written(path, edited_text(data, original.decode()))
        with result_or_own_error():
            recording = open_recording(next(layout.glob("*_sync"), layout))
            stamps = [frame.stamp for frame in recording.frames()]
            assert np.isfinite(stamps).all()
            assert stamps == sorted(set(stamps))
            assert recording.truth is None or np.isfinite(recording.truth.poses).all()
        if "truth" in str(path) or "poses" in name:
            with result_or_own_error():
                use_trajectory(path)
    finally:
        written(path, original)


@pytest.mark.parametrize("kind", ["camchain", "camera_info", "parameters"])
@settings(many, max_examples=3 * many.max_examples)
@given(data=st.data())
def test_a_document_with_one_value_edited(home, kind, data):
    drive, _ = saved.rendered(lens="plumb_bob")
    documents = {"camchain": saved.camchain(drive), "camera_info": saved.camera_info(drive.rig.left)}
    path = saved.save_yaml(home / "edited.yaml", edited_document(data, documents.get(kind, PARAMETERS)))
    with result_or_own_error():
        if kind == "parameters":
            assert use_parameters(path).alpha >= 0
        else:
            assert (
                read_calibration([path] if kind == "camchain" else [path, home / "right.yaml"]).left.P[0, 0]
                > 0
            )


@settings(many, max_examples=4 * many.max_examples)
@given(content=st.binary(max_size=40) | st.lists(PIECES, max_size=12).map("".join))
def test_any_content_in_any_reader(home, content):
    path = written(home / "any.flo", content)
    for read in (
        use_parameters,
        use_trajectory,
        lambda each: read_calibration([each]),
        read_flow,
        read_image,
    ):
        with result_or_own_error():
            read(path)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.pgm", "a.pfm", "a.flo"])
@many
@given(edits=st.dictionaries(st.integers(0, 999), st.integers(0, 255), min_size=1, max_size=3))
def test_an_image_with_a_few_bytes_changed(home, name, edits):
    path, values = home / name, np.arange(16).reshape(4, 4)
    if name == "a.flo":
        saved.save_flo(path, np.dstack([values, values]))
    else:
        saved.save_image(path, values.astype({"a.jpg": np.uint8, "a.pfm": np.float32}.get(name, np.uint16)))
    content = bytearray(path.read_bytes())
    for place, byte in edits.items():
        content[place % len(content)] = byte
    for read in (read_image, read_depth, read_disparity, read_flow):
        with result_or_own_error():
            assert read(written(path, bytes(content))).ndim == (3 if read is read_flow else 2)
