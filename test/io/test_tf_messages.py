import pytest
from hypothesis import given
from hypothesis import strategies as st

from colorpf_ros.geometry.transforms import TransformHistory
from colorpf_ros.io.tf_messages import add_transforms

typesys = pytest.importorskip("rosbags.typesys", reason="the rosbags extra is not installed")
STORE = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)


def new(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def chain(frames, is_little_endian=True):
    """Each frame lies one metre on from the one before."""
    step = new(
        "geometry_msgs/Transform", new("geometry_msgs/Vector3", 1, 0, 0), new("geometry_msgs/Quaternion", 0, 0, 0, 1)
    )
    headers = [new("std_msgs/Header", new("builtin_interfaces/Time", 7, 500_000_000), frame) for frame in frames]
    links = [new("geometry_msgs/TransformStamped", header, child, step) for header, child in zip(headers, frames[1:])]
    message = new("tf2_msgs/TFMessage", links)
    return bytes(STORE.serialize_cdr(message, message.__msgtype__, little_endian=is_little_endian))


@given(st.lists(st.text("abé_", min_size=1, max_size=17), min_size=2, max_size=6, unique=True), st.booleans())
def test_names_of_any_length_are_read_in_either_byte_order(frames, is_little_endian):
    history = TransformHistory()
    add_transforms(history, chain(frames, is_little_endian), False)
    assert history.pose(frames[-1], frames[0], 7.5)[0] == len(frames) - 1


@given(st.integers(0, 200), st.binary(max_size=40))
def test_a_damaged_message_leaves_the_other_frames_as_they_were(length, junk):
    history = TransformHistory()
    add_transforms(history, chain(["odom", "base"]), False)
    add_transforms(history, chain(["arm", "hand", "finger"])[:length] + junk, False)
    assert history.pose("base", "odom", 7.5)[0] == 1
