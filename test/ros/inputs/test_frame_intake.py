import contextlib
import functools
import struct

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from roaming import World

from colorpf_ros.ros.conversions.wire import blank_image, jpeg_payload, read_image
from colorpf_ros.ros.inputs.repeats import Repeats

MS = 10**6
BIG_ENDIAN = struct.pack(">4xiII2s2xIII6sBxII2s", 7, 5, 2, b"c", 1, 2, 6, b"mono8", 0, 2, 2, b"\x10\x20")


def drop_counter():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from colorpf_ros.ros.inputs.images import DropCounter

    return DropCounter()


def test_drops_are_exact_with_sequence_numbers():
    drops = drop_counter()
    assert [drops.missed_before(n, 10**18 + i * MS, False) for i, n in enumerate([5, 6, 10, 1])] == [0, 0, 3, 0]


def test_drops_are_judged_from_times_without_them():
    drops = drop_counter()
    taken = [(0, False), (50, False), (60, True), (110, False), (120, True), (130, False), (500, False)]
    assert [drops.missed_before(None, 10**18 + ms * MS, queued) for ms, queued in taken] == [0, 0, 0, 4, 0, 0, 0]


@pytest.mark.parametrize(("place", "is_frozen"), [(None, True), (0, False), (-1, False)])
def test_a_camera_is_frozen_under_one_stamp_only_if_every_byte_repeats(place, is_frozen):
    repeats, payload = Repeats(), bytearray(100)
    for index in range(6):
        if place is not None:
            payload[place] = index
        repeats.note_message(bytes(payload))
    assert bool(repeats.fault) == is_frozen


@functools.cache
def filmed(count, forward=0.0, turn=0.0, rolls=False, noise=0.0, gain=1):
    """What a simulated robot sees."""
    world, random, pictures = World(160, 120), np.random.default_rng(0), []
    for _ in range(count):
        world.drive(forward, turn, 0.1)
        world.time *= rolls
        grey = (world.picture()[..., 1] + random.normal(0, noise, (120, 160))) * gain
        pictures.append(grey.round().clip(0, 255).astype(np.uint8))
    return pictures


def held(pictures, times):
    return [picture for picture in pictures for _ in range(times)]


def as_jpeg(picture):
    return cv2.imdecode(cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 75])[1], cv2.IMREAD_GRAYSCALE)


def torn(pictures):
    return [*pictures[:-1], np.vstack([pictures[-1][:20], pictures[-2][20:]])]


REAL_CAMERAS = {
    "at rest": lambda: filmed(8, noise=1),
    "with little noise": lambda: filmed(8, noise=0.3),
    "compressed": lambda: [*map(as_jpeg, filmed(8, noise=1))],
    "mostly overexposed": lambda: filmed(8, noise=1, gain=1.8),
    "always moving": lambda: filmed(10, 0.5, 0.3, noise=1),
    "black at first": lambda: held(filmed(1, gain=0), 30) + filmed(8, noise=1),
    "slow, with its gaps filled": lambda: held(filmed(8, noise=1), 6),
    "whose last frame is torn": lambda: torn(filmed(8, noise=1)),
    "whose codec hides the noise at rest": lambda: filmed(8, noise=1) + filmed(5, rolls=True) + filmed(5, 0.5, 0.3),
}
STILL_SCENES = {
    "always still": lambda: filmed(1),
    "a ball rolls": lambda: filmed(12, rolls=True),
    "a ball rolls in the dark": lambda: [np.pad(np.full((9, 9), 99, np.uint8), (x, 90 - x)) for x in range(20)],
    "the robot drives off and stops dead": lambda: held(filmed(1), 2) + filmed(12, 0.5, 0.3),
    "the robot creeps": lambda: held(filmed(1), 2) + filmed(12, 0.05, 0.02),
    "the robot slows to a stop": lambda: filmed(10, 0.5, 0.3) + filmed(5, 0.002),
    "the light is switched": lambda: filmed(1) + filmed(1, gain=0.9),
    "a codec sends only key frames": lambda: held(filmed(8, noise=1), 30),
}


@pytest.mark.parametrize("name", REAL_CAMERAS | STILL_SCENES)
def test_one_picture_under_new_stamps_is_a_fault_only_in_a_camera_with_noise(name):
    repeats, pictures, faults = Repeats(), (REAL_CAMERAS | STILL_SCENES)[name](), []
    for index, picture in enumerate(pictures + pictures[-1:] * 40 + filmed(1, noise=2)):
        repeats.note_picture(picture, index / 30)
        faults.append("new stamps" in repeats.fault)
    assert not any(faults[: len(pictures)]) and not faults[-1]
    assert set(faults[len(pictures) + 16 : -1]) == {name in REAL_CAMERAS}


def test_a_16_bit_picture_repeats_although_its_scale_drifts():
    repeats, pictures = Repeats(), filmed(8, noise=1)
    for index, picture in enumerate(pictures + pictures[-1:] * 20):
        repeats.note_message(struct.pack("<4xiI", index, 0) + picture.tobytes())
        repeats.note_picture(picture + max(index - 7, 0), index / 30)
    assert "new stamps" in repeats.fault


@given(frame_id=st.text(st.characters(min_codepoint=1, max_codepoint=0x2FF), max_size=9), width=st.integers(1, 5))
def test_what_rclpy_serialises_is_read_and_what_is_written_here_it_reads(frame_id, width):
    serialization = pytest.importorskip("rclpy.serialization", reason="ROS 2 is not installed")
    from sensor_msgs.msg import CompressedImage, Image
    from std_msgs.msg import Header

    from colorpf_ros.ros.conversions.messages import image_message

    bgr = np.arange(6 * width, dtype=np.uint8).reshape(2, width, 3)
    header = Header(frame_id=frame_id)
    header.stamp.sec, header.stamp.nanosec = -3, 999_999_999
    image = read_image(serialization.serialize_message(image_message(header, bgr)))
    assert image.header == (-3, 999_999_999, frame_id)
    assert (image.decode().bgr() == bgr).all()
    payload, canvas = blank_image(image.header, *bgr.shape[1::-1])
    canvas[:] = bgr
    assert serialization.deserialize_message(payload.tobytes(), Image) == image_message(header, bgr)
    payload = jpeg_payload(image.header, bgr.reshape(-1, 1))
    jpeg = serialization.deserialize_message(bytes(payload), CompressedImage)
    assert (jpeg.header, jpeg.format, bytes(jpeg.data)) == (header, "bgr8; jpeg compressed bgr8", bgr.tobytes())


def test_a_big_endian_sender_is_read():
    image = read_image(BIG_ENDIAN)
    assert image.header == (7, 5, "c")
    assert image.decode().bgr()[0, :, 0].tolist() == [0x10, 0x20]


@given(cut=st.integers(0, len(BIG_ENDIAN)), tail=st.binary(max_size=40), compressed=st.booleans())
def test_a_damaged_message_is_a_picture_or_a_value_error(cut, tail, compressed):
    with contextlib.suppress(ValueError):
        frame = read_image(BIG_ENDIAN[:cut] + tail, compressed).decode()
        assert frame.bgr().shape == (frame.height, frame.width, 3)
