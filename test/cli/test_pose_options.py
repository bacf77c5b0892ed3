import cv2
import numpy as np
import pytest
from roaming import Room, filmed

from colorpf_ros.base import rigid
from colorpf_ros.io.files.box_files import read_box_file

FOCAL = Room().focal
CALIBRATION = f"""image_width: 320
image_height: 240
camera_matrix: {{rows: 3, cols: 3, data: [{FOCAL}, 0, 159.5, 0, {FOCAL}, 119.5, 0, 0, 1]}}
"""
PLACE = (2.0, 0.5, 0.11)
MOUNT = (0.0, 0.0, 0.3, -0.5, 0.5, -0.5, 0.5)


@pytest.fixture(scope="module")
def shots():
    return filmed(Room(lambda time: 2 + 0.5j), (0.6, 0, 0), (1.4, 0.7, 0.06))


def tum(shots, start=0.0, degrees=0):
    return "".join(
        f"{start + each.time:.6f} {' '.join(map(str, rigid.upright(each.pose, -degrees)))}\n" for each in shots
    )


def box_of(shot):
    return "--box", ",".join(map(str, shot.box))


def place_in(row):
    return [float(row[f"world_{axis}"]) for axis in "xyz"]


@pytest.fixture
def footage(shots, tmp_path):
    def write(degrees=0):
        (tmp_path / "frames").mkdir()
        for index, shot in enumerate(shots):
            cv2.imwrite(str(tmp_path / f"frames/{index}.bmp"), np.rot90(shot.picture, degrees // 90))
        (tmp_path / "poses.txt").write_text(tum(shots, degrees=degrees))
        (tmp_path / "camera.yaml").write_text(CALIBRATION)
        return "track", "frames", "--output", "tracks.csv"

    return write


def test_poses_add_world_columns_that_are_empty_until_the_distance_can_be_told(
    colorpf, footage, shots, read_rows, tmp_path
):
    printed = colorpf(*footage(), *box_of(shots[0]), "--poses", "poses.txt", "--calibration", "camera.yaml")
    rows = read_rows()
    assert "60 frames had a pose" in printed.err and "Warning" not in printed.err
    assert rows[5]["world_x"] == rows[5]["distance"] == "" and place_in(rows[-1]) == pytest.approx(PLACE, abs=0.1)
    assert abs(float(rows[-1]["world_vx"])) < 0.1 and 0 < float(rows[-1]["distance_error"]) < 0.2
    assert len(read_box_file(tmp_path / "tracks.csv").rows) == 60, "it is still a file of boxes"


def test_a_width_a_late_start_and_a_camera_on_its_side(colorpf, footage, shots, read_rows):
    across = np.degrees(2 * np.arctan(120 / FOCAL))
    options = "--rotate", 90, "--start", 40, "--field-of-view", across, "--width", "0.22", "--poses", "poses.txt"
    colorpf(*footage(90), *box_of(shots[40]), *options)
    assert place_in(read_rows()[3]) == pytest.approx(PLACE, abs=0.1)


def test_poses_by_a_clock_that_end_early_are_used_as_far_as_they_go(
    colorpf, footage, shots, read_rows, tmp_path, caplog
):
    arguments = *footage(), *box_of(shots[0]), "--poses", "poses.txt", "--field-of-view", 70, "--width", "target=0.22"
    (tmp_path / "poses.txt").write_text(tum(shots[:30], start=1.3e9))
    printed = colorpf(*arguments)
    assert printed.err.count("poses.txt is late") == 1 and "has no stamps" in printed.err + caplog.text
    assert place_in(read_rows()[20]) == pytest.approx(PLACE, abs=0.15)
    assert read_rows()[-1]["world_x"] == "" and read_rows()[-1]["status"] == "tracking"


@pytest.mark.parametrize("name", ["{:.6f}", "{:.9f}e"], ids=["seconds", "nanoseconds"])
def test_images_named_by_their_times_take_the_poses_of_those(colorpf, footage, shots, read_rows, tmp_path, name):
    arguments, later = footage(), [each._replace(time=1.5e9 + 1.5 * each.time) for each in shots]  # at 20 Hz
    for index, shot in enumerate(later):
        stem = name.format(shot.time)
        stem = stem[:-1].replace(".", "") if stem.endswith("e") else stem
        (tmp_path / f"frames/{index}.bmp").rename(tmp_path / f"frames/{stem}.bmp")
    (tmp_path / "poses.txt").write_text(tum([shots[-1]._replace(time=1.5e9 - 3.5), *later]))
    printed = colorpf(*arguments, *box_of(shots[0]), "--poses", "poses.txt", "--calibration", "camera.yaml")
    assert "60 frames had a pose" in printed.err and float(read_rows()[20]["time"]) == pytest.approx(1, abs=1e-4)
    assert place_in(read_rows()[-1]) == pytest.approx(PLACE, abs=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--poses poses.txt", "give --calibration or --field-of-view"),
        ("--poses none.txt --field-of-view 70", "cannot read none.txt: No such file"),
        ("--poses camera.yaml --field-of-view 70", "camera.yaml, line 3"),
        ("--poses poses.txt --field-of-view 1.2", "radians"),
        ("--poses poses.txt --field-of-view 70 --width ball=-1", "--width takes metres"),
        ("--poses poses.txt --field-of-view 70 --width bal=0.2", "no target is named 'bal'"),
        ("--poses poses.txt --field-of-view 70 --explain poses.txt", "would overwrite"),
        ("--world-frame odom", "needs a bag"),
        ("--calibration camera.yaml", "need --poses"),
    ],
)
def test_what_is_missing_or_wrong_is_named(colorpf, footage, shots, options, cause, tmp_path):
    assert cause in colorpf.refused(*footage(), *box_of(shots[0]), *options.split())
    assert not (tmp_path / "tracks.csv").exists()


@pytest.mark.parametrize(("name", "distortion"), [("image", 0.0), ("image_rect_color", -0.6)])
def test_a_bags_own_tf_and_calibration_serve_and_so_does_a_file_with_its_stamps(
    colorpf, shots, read_rows, tmp_path, name, distortion
):
    rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="the rosbags extra is not installed")
    from colorpf_ros.io.sources.bags.files import message_types

    store, start = message_types(), 1_700_000_000

    def new(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def header(time, frame):
        return new("std_msgs/Header", new("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9)), frame)

    def transforms(time, parent, child, pose):
        moved = new(
            "geometry_msgs/Transform",
            new("geometry_msgs/Vector3", *pose[:3]),
            new("geometry_msgs/Quaternion", *pose[3:]),
        )
        return new("tf2_msgs/TFMessage", [new("geometry_msgs/TransformStamped", header(time, parent), child, moved)])

    k, whole = (
        np.array([FOCAL, 0, 159.5, 0, FOCAL, 119.5, 0, 0, 1]),
        new("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False),
    )
    info = new(
        "sensor_msgs/CameraInfo",
        header(start, "eye"),
        240,
        320,
        "plumb_bob",
        np.array([distortion, 0, 0, 0, 0]),
        k,
        np.zeros(9),
        np.zeros(12),
        0,
        0,
        whole,
    )
    recorded = [(1.0, "/r1/tf_static", transforms(0, "base_link", "eye", MOUNT)), (0.0, "/cam/camera_info", info)]
    for shot in shots:
        picture = new(
            "sensor_msgs/CompressedImage",
            header(start + shot.time, "eye"),
            "png",
            cv2.imencode(".png", shot.picture)[1].ravel(),
        )
        base = transforms(start + shot.time, "odom", "base_link", rigid.composed(shot.pose, rigid.inverse(MOUNT)))
        recorded += [(shot.time, f"/cam/{name}/compressed", picture), (shot.time + 0.3, "/r1/tf", base)]
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        kinds = {topic: message.__msgtype__ for _, topic, message in recorded}
        channels = {topic: writer.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()}
        for time, topic, message in sorted(recorded, key=lambda each: each[0]):
            writer.write(channels[topic], round((start + time) * 1e9), store.serialize_cdr(message, kinds[topic]))
    (tmp_path / "poses.txt").write_text(tum(shots, start))
    (tmp_path / "robot.yaml").write_text("/**:\n  ros__parameters:\n    world_frame: odom\n")
    for options in ("--world-frame odom", "--poses poses.txt", "--params robot.yaml"):
        printed = colorpf("track", "bag", *box_of(shots[0]), *options.split(), "--output", "tracks.csv")
        assert "60 frames had a pose" in printed.err and place_in(read_rows()[-1]) == pytest.approx(PLACE, abs=0.1)
    printed = colorpf("track", "bag", *box_of(shots[0]), "--world-frame", "map")
    assert "the world frame 'map' is in no transform; there are: base_link, eye, odom" in printed.err
