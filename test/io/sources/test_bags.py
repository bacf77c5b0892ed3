import re
import shutil
import sqlite3
import sys
from contextlib import closing

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from colorpf_ros.io.files.outputs import refuse_overwrite
from colorpf_ros.io.pixels.depth import PNG_FORMAT, compressed_depth
from colorpf_ros.io.sources import open_source
from colorpf_ros.io.sources.bags.storage import unpack
from colorpf_ros.io.sources.span import Span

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
@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_compressed_with_zstd(tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", {"/image": [raw(5, 1)]}, storage, compression)
    for path in (bag, next(bag.glob("bag*"))):
        with open_source(path) as source:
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
    for data in (file.read_bytes()[:200], b"", b"not a bag" * 99):
        file.write_bytes(data)
        with pytest.raises(ValueError, match=r"^cannot read the bag [^\n]*$"):
            list(open_source(bag))


def noise(index):
    """A frame of 30 kB that does not compress, and whose first byte is its number."""
    data = np.random.RandomState(index).randint(1, 256, 30000, np.uint8)
    data[0] = index
    return STORE.types["sensor_msgs/msg/Image"](header(1 + index / 10), 100, 100, "bgr8", 0, 300, data)


def numbers(path, **options):
    with open_source(path, **options) as source:
        found = [bgr for bgr, _ in source]
    assert all(np.array_equal(bgr.ravel(), noise(bgr[0, 0, 0]).data) for bgr in found)
    return [int(bgr[0, 0, 0]) for bgr in found]


@pytest.mark.parametrize("tail", [b"", bytes(50000)], ids=["cut", "zeros"])
@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("MCAP", None),
        ("MCAP", "STORAGE"),
        ("MCAP", "FILE"),
        ("MCAP", "MESSAGE"),
        ("SQLITE3", None),
        ("SQLITE3", "FILE"),
    ],
)
def test_a_bag_cut_short_by_a_power_failure_gives_its_whole_frames(tmp_path, caplog, storage, compression, tail):
    bag = write_bag(tmp_path / "bag", {"/image": [noise(index) for index in range(60)]}, storage, compression)
    file = next(bag.glob("bag*"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 4 // 5] + tail)
    (bag / "metadata.yaml").unlink()
    before = file.read_bytes()
    for path in (bag, file):
        found = numbers(path)
        assert found == list(range(len(found))) and 42 <= len(found) <= 48
    assert "cut short" in caplog.text
    assert list(bag.iterdir()) == [file] and file.read_bytes() == before


@settings(max_examples=40)
@given(st.floats(0, 1), st.binary(max_size=40))
def test_an_mcap_that_ends_anywhere_gives_a_run_of_frames_or_one_line(tmp_path_factory, share, tail):
    bag = write_bag(tmp_path_factory.mktemp("cut") / "bag", {"/image": [raw(index, index) for index in range(9)]})
    file = next(bag.glob("*.mcap"))
    file.write_bytes(file.read_bytes()[: round(file.stat().st_size * share)] + tail)
    try:
        found = [bgr[0, 0, 0] for bgr, _ in open_source(file)]
    except ValueError as error:
        assert "bag" in str(error) and "\n" not in str(error)
    else:
        assert found == list(range(len(found))) and len(found) >= 9 * share - 4


@pytest.mark.parametrize(("storage", "compression"), [("MCAP", "STORAGE"), ("MCAP", None), ("SQLITE3", None)])
def test_a_lost_page_in_the_middle_loses_no_frame_in_silence(tmp_path, caplog, storage, compression):
    bag = write_bag(tmp_path / "bag", {"/image": [noise(index) for index in range(110)]}, storage, compression)
    file = next(bag.glob("bag*"))
    whole, losses = file.read_bytes(), []
    starts = [found.start() for found in re.finditer(rb"\x06.{3}\0{5}.{28}(\x04\0{3}zstd|\0{4})", whole, re.DOTALL)]
    for at in [*range(32768, len(whole) - 32768, 40 * 4096), *starts[:3]]:
        file.write_bytes(whole[:at] + bytes(4096) + whole[at + 4096 :])
        caplog.clear()
        with open_source(bag) as source:
            times = [seconds for _, seconds in source]
        assert len(times) == 110 or caplog.text
        assert storage != "MCAP" or len(times) >= 110 - 2 * 36, "only a chunk of 1 MiB, or two, is lost"
        losses.append(110 - len(times))
    assert any(losses) and min(losses) >= 0


def without_message_indexes(data):
    """As with `noMessageIndex`, where each chunk's entry in the summary points to none."""
    at = summary = int.from_bytes(data[-28:-20], "little")
    records = []
    while data[at] not in (2, 14):
        end = at + 9 + int.from_bytes(data[at + 1 : at + 9], "little")
        body = data[at + 9 : end]
        if data[at] == 8:
            body = body[:32] + bytes(12) + body[44 + int.from_bytes(body[32:36], "little") :]
        records.append(data[at : at + 1] + len(body).to_bytes(8, "little") + body)
        at = end
    return data[:summary] + b"".join(records) + data[-37:-20] + bytes(12) + data[-8:]


@pytest.mark.parametrize("change", [without_message_indexes, lambda data: data.replace(b"ros2msg", b"unknown")])
def test_a_sound_mcap_that_rosbags_cannot_read_gives_every_frame_and_no_warning(tmp_path, caplog, change):
    file = next(write_bag(tmp_path / "bag", {"/image": [noise(index) for index in range(50)]}).glob("*.mcap"))
    data = re.sub(rb"(?s)(?<=\x06.{3}\0{5}.{24}).{4}(?=\0{4})", bytes(4), file.read_bytes())  # no checksums
    assert change(data) != data
    file.write_bytes(change(data))
    assert numbers(file) == list(range(50)) and not caplog.text


def test_messages_that_are_still_in_sqlites_log_are_read(tmp_path):
    bag = write_bag(tmp_path / "bag", {"/image": [noise(0)]}, "SQLITE3")
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        data = bytes(STORE.serialize_cdr(noise(1), "sensor_msgs/msg/Image"))
        recorder.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, 2e12, ?)", (data,))
        recorder.commit()
        left = shutil.copytree(bag, tmp_path / "at the power cut?")
    assert numbers(left) == [0, 1]


@pytest.mark.parametrize(
    "metadata", [None, "", "rosbag2_bagfile_information:\n  version: 8\n  relative_f", "\0\0", "old"]
)
def test_a_split_bag_is_read_in_order_whatever_its_metadata(tmp_path, caplog, metadata):
    bag = write_bag(tmp_path / "run", {"/image": [noise(0)]})
    first = next(bag.glob("*.mcap"))
    first.rename(bag / "run_0.mcap")
    for part, compression in (2, "FILE"), (10, None):
        file = next(write_bag(tmp_path / f"part{part}", {"/image": [noise(part)]}, "MCAP", compression).glob("part*"))
        file.rename(bag / f"run_{part}{''.join(file.suffixes)}")
    (bag / "run_10.mcap.zstd").write_bytes(b"\x28\xb5")  # which the recorder had begun
    (bag / "run_11.mcap").touch()
    path = bag / "metadata.yaml"
    if metadata is None:
        path.unlink()
    else:
        path.write_text(path.read_text().replace(first.name, "run_0.mcap") if metadata == "old" else metadata)
    assert numbers(bag) == [0, 2, 10]
    assert "left out" in caplog.text and "run_11.mcap" in caplog.text


def test_another_recording_in_the_folder_is_not_joined_on(tmp_path):
    bag = write_bag(tmp_path / "bag", {"/image": [noise(0)]})
    shutil.copy(next(bag.glob("*.mcap")), bag / "recovered.mcap")
    assert numbers(bag) == [0]
    (bag / "metadata.yaml").unlink()
    with pytest.raises(ValueError, match="several recordings.*recovered.mcap"):
        open_source(bag)


def test_part_of_a_bag(tmp_path):
    bag = write_bag(tmp_path / "bag", {"/image": [noise(index) for index in range(9)]})
    assert numbers(bag, span=Span.parse("0.3s", "5")) == [3, 4, 5]


@pytest.mark.parametrize(("label", "data"), [("h264", b"\1\2\3\4"), ("bgr8; hevc", b""), ("", b"\0\0\0\1\x09\x10")])
def test_a_video_topic_is_refused_with_how_to_republish_it(tmp_path, label, data):
    message = STORE.types["sensor_msgs/msg/CompressedImage"](header(1), label, np.frombuffer(data, np.uint8))
    with pytest.raises(ValueError, match="compressed video.*image_transport republish"):
        list(open_source(write_bag(tmp_path / "bag", {"/image": [message]})))


def test_so_is_a_topic_of_ffmpeg_packets(tmp_path):
    kind = "ffmpeg_image_transport_msgs/msg/FFMPEGPacket"
    STORE.register(typesys.get_types_from_msg("uint8[] data", kind))
    packets = {"/image/ffmpeg": [STORE.types[kind](np.zeros(4, np.uint8))]}
    both = write_bag(tmp_path / "both", {**packets, "/image": [noise(0)]})
    for path, topic in (write_bag(tmp_path / "alone", packets), None), (both, "/image/ffmpeg"):
        with pytest.raises(ValueError, match="/image/ffmpeg .*FFMPEGPacket.*republish"):
            open_source(path, topic)
    assert numbers(both) == [0]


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


def test_a_message_that_unpacks_past_the_limit_is_refused(monkeypatch):
    packed = pytest.importorskip("lz4.frame").compress(bytes(3 << 20))
    monkeypatch.setattr("colorpf_ros.io.sources.bags.storage.MAX_BYTES", 2 << 20)
    with pytest.raises(ValueError, match="past the limit of 2 MiB"):
        unpack("lz4", packed)
