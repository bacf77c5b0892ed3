import sys

import cv2
import numpy as np
import pytest

from colorpf_ros.io.depth import PNG_FORMAT, compressed_depth
from colorpf_ros.io.outputs import refuse_overwrite
from colorpf_ros.io.sources import open_source

rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="the rosbags extra is not installed")
typesys = pytest.importorskip("rosbags.typesys", reason="the rosbags extra is not installed")
STORE = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
STORAGES = ["MCAP", "SQLITE3"]


def picture(index):
    return np.full((12, 16, 3), (index, 100, 200), np.uint8)


def header(seconds):
    stamp = STORE.types["builtin_interfaces/msg/Time"](*divmod(round(seconds * 1e9), 10**9))
    return STORE.types["std_msgs/msg/Header"](stamp, "camera")


def raw(index, seconds, encoding="rgb8"):
    data = picture(index)[..., ::-1].ravel()
    return STORE.types["sensor_msgs/msg/Image"](header(seconds), 12, 16, encoding, 0, 48, data)


def compressed(index, seconds):
    data = cv2.imencode(".png", picture(index))[1].ravel()
    return STORE.types["sensor_msgs/msg/CompressedImage"](header(seconds), "png", data)


def write_bag(path, topics, storage="MCAP", compression=None):
    """Each topic's messages are recorded a tenth of a second apart."""
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, messages in topics.items():
            kind = messages[0].__msgtype__
            connection = writer.add_connection(topic, kind, typestore=STORE)
            for index, message in enumerate(messages):
                writer.write(connection, 10**12 + index * 10**8, STORE.serialize_cdr(message, kind))
    return path


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("message", [raw, compressed])
def test_a_bag_gives_its_pictures_by_folder_or_by_file(tmp_path, storage, message):
    topics = {"/image": [message(index, 50 + 0.09 * index) for index in range(4)], "/other": [header(0)]}
    bag = write_bag(tmp_path / "bag", topics, storage)
    for path in (bag, next(bag.glob("bag*"))):
        with open_source(path) as source:
            assert (source.length, source.fps, source.live) == (4, pytest.approx(10), False)
            assert np.array_equal([bgr for bgr, _ in source], [picture(index) for index in range(4)])
            assert [seconds for _, seconds in source] == pytest.approx([0, 0.09, 0.18, 0.27])


@pytest.mark.parametrize("compression", ["FILE", "MESSAGE"])
def test_a_bag_compressed_with_zstd(tmp_path, compression):
    with open_source(write_bag(tmp_path / "bag", {"/image": [raw(5, 1)]}, "SQLITE3", compression)) as source:
        assert np.array_equal([bgr for bgr, _ in source], [picture(5)])


@pytest.mark.parametrize("stamps", [(0, 0, 0), (9, 5, 1), (1, 5000, 5000.1)])
def test_odd_stamps_give_way_to_the_recorders_clock(tmp_path, stamps):
    with open_source(write_bag(tmp_path / "bag", {"/image": [raw(0, stamp) for stamp in stamps]})) as source:
        assert [seconds for _, seconds in source] == pytest.approx([0, 0.1, 0.2])


def test_one_of_several_topics_must_be_chosen(tmp_path):
    bag = write_bag(tmp_path / "bag", {"/left": [raw(1, 0)], "/right": [compressed(2, 0)]})
    with pytest.raises(ValueError, match="several image topics.*/left, /right"):
        open_source(bag)
    with pytest.raises(ValueError, match="/rihgt, only on /left, /right"):
        open_source(bag, "/rihgt")
    with open_source(bag, "right") as source:
        assert np.array_equal([bgr for bgr, _ in source], [picture(2)])


def test_bad_frames_are_dropped_and_their_cause_is_logged_once(tmp_path, caplog):
    messages = [raw(0, 1, "bgra8"), raw(1, 2), raw(2, 3, "bgra8"), raw(3, 4)]
    with open_source(write_bag(tmp_path / "bag", {"/image": messages})) as source:
        assert [bgr[0, 0, 0] for bgr, _ in source] == [1, 3]
    (warning,) = caplog.messages
    assert "step of 48" in warning


def test_a_bag_with_nothing_to_track_says_why(tmp_path):
    with pytest.raises(ValueError, match="holds no Image"):
        open_source(write_bag(tmp_path / "none", {"/other": [header(0)]}))
    depth = write_bag(tmp_path / "depth", {"/depth": [raw(0, 1, "16UC1")]})
    with open_source(depth) as source, pytest.raises(ValueError, match="no frame of /depth.*depth image"):
        list(source)


@pytest.mark.parametrize("storage", STORAGES)
def test_a_damaged_bag_gets_one_line(tmp_path, storage):
    bag = write_bag(tmp_path / "bag", {"/image": [raw(0, 1)] * 20}, storage)
    file = next(bag.glob("bag*"))
    file.write_bytes(file.read_bytes()[:3000])
    with pytest.raises(ValueError, match=r"^cannot read the bag [^\n]*$"):
        list(open_source(bag))
    (bag / "metadata.yaml").unlink()
    with pytest.raises(ValueError, match="reindex"):
        open_source(bag)


def test_without_rosbags_the_error_says_what_to_install(tmp_path, monkeypatch):
    bag = write_bag(tmp_path / "bag", {"/image": [raw(0, 1)]})
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    with pytest.raises(ValueError, match="pip install rosbags"):
        open_source(bag)


def test_no_file_of_a_bag_may_be_an_output(tmp_path):
    bag = write_bag(tmp_path / "bag", {"/image": [raw(0, 1)]})
    for file in (bag / "metadata.yaml", next(bag.glob("*.mcap"))):
        with pytest.raises(ValueError, match="would overwrite"):
            refuse_overwrite(file, [bag])


def depth(millimetres, seconds):
    data = np.full((6, 8), millimetres, "<u2").view(np.uint8).ravel()
    return STORE.types["sensor_msgs/msg/Image"](header(seconds), 6, 8, "16UC1", 0, 16, data)


def packed_depth(millimetres, seconds):
    data = np.frombuffer(compressed_depth(np.full((6, 8), millimetres / 1000)), np.uint8)
    return STORE.types["sensor_msgs/msg/CompressedImage"](header(seconds), PNG_FORMAT, data)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("message", [depth, packed_depth])
def test_each_frame_gets_the_depth_stamped_nearest_to_it_or_none(tmp_path, caplog, storage, message):
    """The depth is recorded a frame late, and has a gap."""
    depths = [message(1000 + index, 50.01 + index / 10) for index in (-1, 0, 1, 2, 5)]
    topics = {"/image": [raw(index, 50 + index / 10) for index in range(7)], "/depth": depths}
    with open_source(write_bag(tmp_path / "bag", topics, storage), depth="depth") as source:
        found = [each if each is None else each[0, 0] for _, _, each in source.with_depth()]
    assert found == [1000, 1001, 1002, None, None, 1005, None]
    assert caplog.text.count("has no depth") == 1


def test_depth_with_no_stamps_is_paired_by_when_it_was_recorded(tmp_path):
    topics = {"/image": [raw(index, 0) for index in range(9)], "/depth": [depth(index, 0) for index in range(9)]}
    with open_source(write_bag(tmp_path / "bag", topics), depth="/depth") as source:
        assert [each[0, 0] for _, _, each in source.with_depth()] == list(range(9))


def test_a_depth_topic_that_is_absent_or_holds_colour_is_refused(tmp_path):
    bag = write_bag(tmp_path / "bag", {"/image": [raw(0, 1)], "/other": [raw(0, 1)]})
    with pytest.raises(ValueError, match="no images on the topic /depth, only on /image, /other"):
        open_source(bag, depth="/depth")
    with open_source(bag, depth="/other") as source, pytest.raises(ValueError, match=r"/other .*must be 16UC1"):
        list(source.with_depth())
