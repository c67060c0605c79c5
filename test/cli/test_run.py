"""`run` on recordings that it can use."""

import json
import shutil

import cv2
import numpy as np
import pytest

from mef_odometry.recordings.trajectory import read_trajectory
from test.cli.commands import succeeding
from test.files.forms import FORMS, save_again, written
from test.recordings.saved import LAYOUTS, SIZE, rendered, save_flo, save_image, save_kitti_flow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return LAYOUTS["kitti_odometry"](tmp_path_factory.mktemp("drive"))


@pytest.fixture(scope="module")
def clean(folder):
    return succeeding("run", folder).out


def assert_follows_the_drive(text, scale=1):
    """The end point is within 1 % of the way."""
    end, true_end = np.array(text.splitlines()[-1].split()[1:4], float), rendered()[0].truth.poses[-1, :3, 3]
    assert np.linalg.norm(end / scale - true_end) < 0.01 * np.linalg.norm(true_end)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_needs_no_options(tmp_path, layout):
    recording, output = LAYOUTS[layout](tmp_path), tmp_path / "out" / "trajet é.txt"
    _, out, err = succeeding("run", recording, "-o", output)
    poses = read_trajectory(output).poses
    assert (out, len(poses)) == ("", 13)
    assert np.allclose(poses[0], np.eye(4))
    assert_follows_the_drive(output.read_text())
    assert "13/13" in err
    assert "warning" not in err
    if layout != "plain":
        assert json.loads(succeeding("eval", recording, output, "--json").out)["ate_m"] < 0.03


def test_all_forms_at_once_give_the_clean_result(tmp_path, clean):
    home = LAYOUTS["plain"](tmp_path / "Fahrt nach Zürich")
    written(home / "params.yaml", "/**:\n  ros__parameters:\n    max_latency: 1e-1\n    max_coast: 1\n")
    written(home / "left.yaml", "%YAML:1.0\n" + (home / "left.yaml").read_text())
    save_again(home, lambda text: FORMS["Notepad's Unicode"](text + "\n\n# checked\n"))
    for image in list(home.rglob("*.png")):
        written(image.with_name(f"._{image.name}"), b"\0\5\x16\7")
        image.rename(image.with_suffix(".PNG"))
    assert succeeding("run", home, "--config", home / "params.yaml").out == clean


def test_a_dash_is_standard_output_and_two_folders_are_one_recording(folder, clean):
    assert succeeding("run", folder / "image_0", folder / "image_1", "-o", "-").out == clean


def test_the_parameter_file_counts_and_options_override_it(folder, clean, tmp_path):
    config = written(tmp_path / "params.yaml", "/**: {ros__parameters: {flow: dense, input: depth}}")
    _, dense, err = succeeding("run", folder, "--config", config)
    assert dense != clean
    assert "Using the recording's stereo input" in err
    assert succeeding("run", folder, "--config", config, "--flow", "sparse").out == clean


def test_unusable_images_are_skipped_and_the_speed_is_kept(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "image_0/000003.png").unlink()
    written(copy / "image_1/000006.png", (folder / "image_1/000006.png").read_bytes()[:5000])
    for side in ("image_0", "image_1"):
        save_image(copy / side / "000009.png", np.zeros((50, 50), np.uint8))
    _, out, err = succeeding("run", copy, "--report", tmp_path / "report.html")
    numbers = [round(10 * float(line.split()[0])) for line in out.splitlines()]
    assert numbers == [0, 1, 2, 4, 5, 6, 7, 8, 10, 11, 12]  # 6 with its left image alone
    assert_follows_the_drive(out)
    for cause in ("000003.png", "000006.png", "50x50"):
        assert cause in err
        assert cause in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "line n is not frame n" in succeeding("run", copy, "--format", "kitti").err


def test_a_flood_of_warnings_is_summed_up(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    for n in range(1, 13):
        written(copy / "image_0" / f"{n:06d}.png", "")
    err = succeeding("run", copy).err
    assert err.count("Skipping a frame") == 2
    assert "11 more warnings of one kind" in err
    assert "No motion was measured" in err


def test_a_mask_leaves_out_what_moves_with_the_camera(folder, clean, tmp_path):
    mask = np.full(SIZE[::-1], 255, np.uint8)
    mask[100:] = 0
    out = succeeding("run", folder, "--mask", save_image(tmp_path / "bonnet.png", mask)).out
    assert out != clean
    assert_follows_the_drive(out)


@pytest.mark.parametrize(("save_flow", "suffix"), [(save_flo, "flo"), (save_kitti_flow, "png")])
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_flow_and_disparity_from_elsewhere(folder, tmp_path, save_flow, suffix, preset):
    """The disparity is of a street twice as large, and one flow is unknown, which only the files can tell."""
    drive, frames = rendered(input="depth")
    camera, poses, pixels = drive.camera, drive.truth.poses, np.indices(SIZE).T
    for n, frame in enumerate(frames):
        depth = np.where(frame.depth > 0, frame.depth, np.nan)
        counts = np.nan_to_num(256 * camera.fx * camera.baseline / (2 * depth)).round().astype(np.uint16)
        save_image(tmp_path / "disparity" / f"{n:06d}.png", counts)
        if n + 1 < len(frames):
            points = np.dstack([camera.normalise(pixels) * depth[..., None], depth])
            later = cv2.transform(points, (np.linalg.inv(poses[n + 1]) @ poses[n])[:3])
            flow = camera.to_pixels(later[..., :2] / later[..., 2:]) - pixels
            save_flow(tmp_path / "flow" / f"{n:06d}.{suffix}", flow * (np.nan if n == 6 else 1))
    files = ("--flow", tmp_path / "flow", "--disparity", tmp_path / "disparity")
    _, out, err = succeeding("run", folder, *files, "--preset", preset)
    assert_follows_the_drive(out, scale=2)
    assert "11 tracking, 1 coasting" in err


def test_euroc_s_real_frames_stand_still(data, tmp_path):
    err = succeeding("run", data / "euroc_v1_01", "-o", tmp_path / "out.txt").err
    assert "10 poses: 1 initializing, 9 tracking." in err
    assert np.linalg.norm(read_trajectory(tmp_path / "out.txt").poses[:, :3, 3], axis=1).max() < 0.003
