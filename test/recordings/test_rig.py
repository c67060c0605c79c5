"""Several cameras in a bag or a folder: whose images are whose, where each sits, and the frames' order."""

from dataclasses import replace

import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.messages import topics
from mef_odometry.recordings.bag.namespaces import topics_of
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.open import open_recording, open_rig
from mef_odometry.recordings.rig import Shot, by_trigger
from test.files.forms import written
from test.messages.builders import info, transform
from test.recordings import saved, several
from test.recordings.bag.bags import camera, depth, in_time, stereo, tf_static, write_bag
from test.recordings.several import MOUNTS, NAMES

KINDS = {"front": "stereo", "rear": "depth", "side": "mono"}


def opened(path, *calibration, cameras=NAMES, **given):
    return open_rig(path, calibration, given={"cameras": cameras, **given})


def assert_is_the_rig(rig, names=NAMES):
    assert list(rig.inputs.values()) == [KINDS[name] for name in names]
    assert np.allclose(list(rig.mounts.values()), [MOUNTS[name] for name in names[1:]], atol=1e-6)
    true = several.rig(names, 2).cameras.values()
    for found, known in zip(rig.cameras.values(), true, strict=True):
        assert np.allclose([lens.P for lens in found.rig.lenses], [lens.P for lens in known.rig.lenses])
        for frame, same in zip(found.frames(), known.frames(), strict=True):
            assert frame.stamp == pytest.approx(same.stamp)
            assert (frame.image == same.image).all()


@pytest.fixture(scope="module")
def bare_bag(tmp_path_factory):
    """With no transforms and no CameraInfo."""
    entries = [each for each in several.entries(several.rig(count=2))[1:] if "camera_info" not in each[0]]
    return write_bag(tmp_path_factory.mktemp("rig") / "bag", entries)


@pytest.fixture
def subfolders(tmp_path):
    return several.save_subfolders(tmp_path / "my rig", several.rig(count=2))


def test_a_bag_s_cameras_are_placed_by_tf(tmp_path):
    bag = several.save_bag(tmp_path / "bag", several.rig(count=2))
    rig = opened(bag)
    assert_is_the_rig(rig)
    assert [name for name, _ in rig.shots()] == ["front", "side", "rear"] * 2
    backwards = opened(bag, cameras=["/side", "/rear/"], **{"rear.input": "mono"})
    assert backwards.inputs == {"side": "mono", "rear": "mono"}
    assert np.allclose(backwards.mounts["rear"], se3.inverse(MOUNTS["side"]) @ MOUNTS["rear"])


@pytest.mark.parametrize(
    "topic", [lambda lens: f"/{lens}/image_raw", lambda _: ""], ids=["named", "in order"]
)
def test_a_camchain_calibrates_and_places_all(bare_bag, subfolders, topic, caplog):
    caplog.set_level("INFO")
    chain = saved.save_yaml(subfolders / "camchain.yaml", several.camchain(several.rig(), topic))
    assert_is_the_rig(opened(bare_bag, chain))
    assert_is_the_rig(opened(subfolders))
    assert ("taken in its order" in caplog.text) == (not topic(""))
    assert "WARNING" not in caplog.text


def test_a_camchain_s_order_need_not_be_that_of_the_names(bare_bag, subfolders):
    chain = saved.save_yaml(subfolders / "camchain.yaml", several.camchain(several.rig()))
    for rig in (
        opened(bare_bag, chain, cameras=["side", "front"]),
        opened(subfolders, cameras=["side", "front"]),
    ):
        assert rig.inputs == {"side": "mono", "front": "stereo"}
        assert np.allclose(rig.mounts["front"], se3.inverse(MOUNTS["side"]))


def test_a_camchain_that_fits_neither_by_name_nor_by_number_is_refused(bare_bag, tmp_path):
    chain = saved.save_yaml(tmp_path / "chain.yaml", several.camchain(several.rig(), lambda _: ""))
    with pytest.raises(
        InputError, match=r"4 cameras cannot be matched with .*/side/image\. Set each one's rostopic"
    ):
        opened(bare_bag, chain, cameras=["front", "side"])


@pytest.mark.parametrize(("text", "cause"), [("", "is empty"), ("cam0:\n  a: [1\n", "not valid YAML")])
def test_a_damaged_camchain_gets_its_own_error(bare_bag, subfolders, text, cause):
    chain = written(subfolders / "camchain.yaml", text)
    for source in ([subfolders], [bare_bag, chain]):
        with pytest.raises(InputError, match=rf"camchain\.yaml.*{cause}"):
            opened(*source)


def test_sensor_files_go_to_their_cameras_by_name_or_in_order(bare_bag, subfolders, tmp_path):
    named, numbered = [], []
    for number, (_, name, lens, pose) in enumerate(several.lenses(several.rig())):
        named.append(
            saved.save_yaml(
                tmp_path / "a" / f"{name.replace('/', '_')}.yaml", several.sensor_yaml(lens, pose)
            )
        )
        numbered.append(written(tmp_path / "b" / f"cam{number}" / "sensor.yaml", named[-1].read_text()))
    for files in ([*named[2:], *named[:2]], [tmp_path / "a"], numbered, [tmp_path / "b"]):
        assert_is_the_rig(opened(bare_bag, *files))
    assert_is_the_rig(opened(subfolders, tmp_path / "a"))
    with pytest.raises(InputError, match=r"not clear which camera .*cam0/sensor\.yaml is of"):
        opened(bare_bag, *numbered[:3])


def test_a_subfolder_may_have_any_calibration_beside_a_bare_mount(subfolders):
    rig = several.rig()
    for name, own, lens, _ in several.lenses(rig):
        saved.save_yaml(
            subfolders / name / f"{own.rpartition('/')[2]}_camera_info.yaml", saved.camera_info(lens)
        )
    with pytest.raises(
        InputError, match=r"Camera rear: Nothing in .* says where it sits against front.*T_BS"
    ):
        opened(subfolders)
    T_body_first = several.drive().T_base_camera
    for name in NAMES:
        saved.save_yaml(
            subfolders / name / "sensor.yaml", {"T_BS": saved.matrix(rig.placed(name, T_body_first))}
        )
    saved.save_yaml(subfolders / "imu0" / "sensor.yaml", {"T_BS": saved.matrix(np.eye(4))})
    written(subfolders / "imu0" / "data.csv", saved.lines(f"{1 + n / 100},0,0,0,0,0,9.8" for n in range(30)))
    found = opened(subfolders, use_imu=True)
    assert_is_the_rig(found)
    assert np.allclose(found.first.imu.T_camera_imu, se3.inverse(T_body_first))


def test_stated_intrinsics_are_of_all_cameras_and_the_baseline_is_the_pairs(subfolders):
    saved.save_yaml(subfolders / "camchain.yaml", several.camchain(several.rig()))
    stated = GivenCalibration(intrinsics=(250, 250, 208, 80), baseline=0.3)
    rig = open_rig(subfolders, stated, given={"cameras": NAMES})
    assert rig.inputs == KINDS
    assert [camera_of(each.rig).fx for each in rig.cameras.values()] == [250] * 3
    assert camera_of(rig.first.rig).baseline == pytest.approx(0.3)


def test_a_numbered_camera_takes_the_next_as_its_right_one_only_if_they_are_a_pair(tmp_path):
    rig = several.rig(("front", "side"), 2)
    folder = several.save_euroc(tmp_path / "euroc", rig)
    renamed = {"front/left": "cam0", "front/right": "cam1", "side": "cam2"}
    entries = [
        (f"/{renamed[t[1:].rpartition('/')[0]]}/image_raw", m)
        for t, m in several.entries(rig)
        if "image" in t
    ]
    bag = write_bag(tmp_path / "bag", entries)
    chain = saved.save_yaml(
        tmp_path / "chain.yaml", several.camchain(rig, lambda lens: f"/{renamed[lens]}/image_raw")
    )
    for source in ([folder], [bag, chain], [bag, folder]):
        assert_is_the_rig(opened(*source, cameras=["cam0", "cam2"]), ("front", "side"))
        assert opened(*source, cameras=["cam0", "cam1"]).inputs == {"cam0": "mono", "cam1": "mono"}
        assert opened(*source, cameras=["cam1"]).inputs == {"cam1": "mono"}


@pytest.mark.parametrize(
    ("name", "others", "expected"),
    [
        ("front", [], ["/front/image"]),
        ("rear", [], ["/rear_left/image", "/rear_right/image"]),
        ("rear", ["rear_right"], ["/rear_left/image"]),
        ("cam1", [], ["/cam1/image"]),
        ("top", [], ["/robot/top/image"]),
        ("fro", [], []),
    ],
)
def test_a_name_is_the_start_of_topics(name, others, expected):
    every = ["front", "front_door", "rear_left", "rear_right", "cam1", "cam10", "robot/top"]
    assert topics_of(name, [f"/{each}/image" for each in every], [name, *others]) == expected


def test_the_readings_go_on_once_each_when_the_first_camera_stops(tmp_path):
    rig = several.rig(count=8, sensors=True)
    entries = [
        (topic, each)
        for topic, each in several.entries(rig)
        if "front" not in topic or each.header.stamp.nanosec < 2e8
    ]
    found = opened(write_bag(tmp_path / "bag", entries), use_imu=True, use_speed=True)
    frames = [frame for _, frame in found.shots()]
    assert len(frames) == 2 + 8 + 8
    for name in ("imu", "speed"):
        true = np.vstack([getattr(frame, name) for frame in rig.first.frames()])
        assert np.allclose(np.vstack([getattr(frame, name) for frame in frames]), true)


def test_the_frames_of_one_trigger_come_together():
    shots = [("a", 1.0), ("b", 1.00005), ("c", 1.01), ("a", 1.1), ("a", 1.1), ("b", 1.1), ("c", 1.1)]
    groups = by_trigger((Shot(name, Frame(stamp)) for name, stamp in shots), 3)
    assert ["".join(group) for group in groups] == ["ab", "c", "a", "abc"]


def test_cameras_on_different_clocks_are_named(caplog):
    rig = several.rig(count=2, rear=lambda frames: [replace(f, stamp=f.stamp + 3600) for f in frames])
    assert len(list(rig.shots())) == 6
    assert "The stamps of rear begin at 3601.040 s" in caplog.text


def pair(name, frame_id):
    return stereo(f"/{name}/left/image_rect", f"/{name}/right/image_rect", frame_id=frame_id)


def test_without_the_flag_a_bag_is_read_as_one_camera_and_the_flag_is_mentioned(tmp_path, caplog):
    caplog.set_level("INFO")
    with pytest.raises(
        InputError, match=r"several cameras\. Give --cameras /front /rear to use them together"
    ):
        open_recording(write_bag(tmp_path / "a", in_time(pair("front", "a"), pair("rear", "b"))))
    open_recording(write_bag(tmp_path / "b", in_time(pair("camera", "a"), camera("/camera/color/image_raw"))))
    assert "--cameras" not in caplog.text
    behind = [(f"/rear/{topics.INFO}", info()), *camera("/rear/image"), *depth("/rear/depth")]
    assert open_recording(write_bag(tmp_path / "c", in_time(pair("front", "a"), behind))).input == "stereo"
    assert "--cameras /front /rear would use them together" in caplog.text


def test_a_camera_that_is_not_there_or_not_placed_is_named(tmp_path, subfolders):
    cameras = in_time(pair("front", "a"), pair("rear", "b"), pair("twin", "a"))
    bag = write_bag(tmp_path / "a", [tf_static(transform("base_link", "a")), *cameras])
    for names, words in {
        ("front", "back"): r"No image topic starts with /back\..*Give --cameras /front /rear /twin",
        ("front", "rear"): r"Camera rear: .* no transform from 'a' to 'b'.*/tf_static.*camchain",
        ("front", "twin"): r"Camera twin: Its images are in the frame 'a', as are those of front",
    }.items():
        with pytest.raises(InputError, match=words):
            opened(bag, cameras=names)
    with pytest.raises(InputError, match=r"has no subfolder back\. .*: front, rear, side"):
        opened(subfolders, cameras=["front", "back"])
