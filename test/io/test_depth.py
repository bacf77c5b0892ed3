import itertools
import struct

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from colorpf_ros.io.pixels.depth import PNG_FORMAT, compressed_depth, decode_compressed_depth, decode_depth, read_depth

MILLIMETRES = np.array([[0, 500, 1234], [65535, 0, 4000]], np.uint16)
METRES = np.array([[np.nan, 0.5, 1.234], [np.inf, 0, 4]], np.float32)


def png(values):
    return cv2.imencode(".png", values)[1].tobytes()


def rvl(values):
    numbers, last, runs = [], 0, [list(run) for _, run in itertools.groupby(values.ravel().tolist(), bool)]
    runs = [[]] * bool(runs[0][0]) + runs + [[]]
    for zeros, others in zip(runs[::2], runs[1::2]):
        numbers += [len(zeros), len(others)]
        for value in others:
            numbers.append(2 * (value - last) if value >= last else 2 * (last - value) - 1)
            last = value
    digits = ""
    for number in numbers:
        *low, top = map(int, reversed(f"{number:o}"))
        digits += "".join(f"{digit + 8:x}" for digit in low) + str(top)
    words = [int(digits[at : at + 8].ljust(8, "0"), 16) for at in range(0, len(digits), 8)]
    return struct.pack(f"<{2 + len(words)}I", *values.shape[::-1], *words)


@pytest.mark.parametrize(("values", "encoding"), [(MILLIMETRES, "16UC1"), (MILLIMETRES, "mono16"), (METRES, "32FC1")])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("padding", [0, 3])
def test_raw_depth_is_read_in_either_byte_order_and_with_padded_rows(values, encoding, order, padding):
    rows = [row.astype(values.dtype.newbyteorder(order)).tobytes() + bytes(padding) for row in values]
    np.testing.assert_array_equal(decode_depth(b"".join(rows), 3, 2, len(rows[0]), encoding, order == ">"), values)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ((bytes(18), 3, 2, 9, "bgr8"), "must be 16UC1"),
        ((bytes(11), 3, 2, 6, "16UC1"), "cut short"),
        ((bytes(24), 3, 2, 6, "32FC1"), "cut short"),
        ((b"", 0, 0, 0, "16UC1"), "0x0"),
    ],
)
def test_bad_raw_depth_is_refused_with_the_cause(fields, cause):
    with pytest.raises(ValueError, match=cause):
        decode_depth(*fields)


@pytest.mark.parametrize(
    ("format", "header"), [(PNG_FORMAT, 12), ("16UC1; compressedDepth", 12), (PNG_FORMAT, 0), ("16UC1; png", 0)]
)
def test_millimetres_come_through_png_whole(format, header):
    assert np.array_equal(decode_compressed_depth(bytes(header) + png(MILLIMETRES), format), MILLIMETRES)


@given(arrays(np.uint16, array_shapes(min_dims=2, max_dims=2), elements=st.integers(0, 65535) | st.just(0)))
def test_millimetres_come_through_rvl_whole(values):
    assert np.array_equal(decode_compressed_depth(bytes(12) + rvl(values), "16UC1; compressedDepth rvl"), values)


@pytest.mark.parametrize("codec", [png, rvl])
def test_metres_are_restored_from_their_inverse(codec):
    a, metres = 100 * 101, np.array([[0.5, 1.234, 4]])
    b = 1 - a / 10
    data = struct.pack("<iff", 0, a, b) + codec(np.append(a / metres + b, [[0]], 1).astype(np.uint16))
    found = decode_compressed_depth(data, f"32FC1; compressedDepth {codec.__name__}")
    assert found == pytest.approx(np.append(metres, [[0]], 1), abs=0.002)


@pytest.mark.parametrize("codec", [png, rvl])
def test_compressed_depth_that_is_cut_short_is_refused(codec):
    data = bytes(12) + codec(np.random.default_rng(0).integers(0, 5000, (20, 20), np.uint16))
    for length in (0, 5, 14, 21, len(data) // 2):
        with pytest.raises(ValueError, match=r"cannot decode the depth image.*(corrupt|cut short)"):
            decode_compressed_depth(data[:length], f"16UC1; compressedDepth {codec.__name__}")


def test_the_player_packs_metres_as_millimetres():
    assert decode_compressed_depth(compressed_depth(METRES), PNG_FORMAT).tolist() == [[0, 500, 1234], [0, 0, 4000]]


@pytest.mark.parametrize(("name", "values"), [("a.png", MILLIMETRES), ("a.pgm", MILLIMETRES), ("a.tiff", METRES)])
def test_a_depth_file_keeps_its_values(tmp_path, name, values):
    cv2.imwrite(str(tmp_path / name), values)
    np.testing.assert_array_equal(read_depth(tmp_path / name), values)
