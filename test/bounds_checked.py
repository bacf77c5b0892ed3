"""Arbitrary input for the engine. `make bounds` runs this with numba's bounds checks on."""

import contextlib
import struct

import numpy as np
import pytest
from drawn import texture
from hypothesis import given, settings
from hypothesis import strategies as st

from colorpf_ros import Settings, Tracker
from colorpf_ros.appearance import fourier, sweep
from colorpf_ros.io.pixels.depth import decode_compressed_depth
from colorpf_ros.presets import PRESETS
from colorpf_ros.settings import SPECS


def values(spec):
    if spec.choices:
        return st.sampled_from(spec.choices)
    if spec.kind is int:
        return st.integers(spec.minimum, min(spec.maximum, {"threads": 3, "recovery.places": 4}.get(spec.name, 60)))
    return st.booleans() if spec.kind is bool else st.floats(spec.minimum, spec.maximum)


@st.composite
def any_settings(draw):
    specs = draw(st.lists(st.sampled_from([spec for spec in SPECS.values() if spec.kind is not tuple]), max_size=8))
    changes = {"parts.boxes": ["a 0 0 0.05 0.05", "b 0 0.5 1 0.5"], **{spec.name: draw(values(spec)) for spec in specs}}
    chosen = Settings.preset(draw(st.sampled_from(list(PRESETS))))
    with contextlib.suppress(ValueError):  # every cue switched off
        chosen = chosen.changed(changes)
    return chosen


@st.composite
def frames(draw):
    width, height = (draw(st.sampled_from([1, 2, 3, 17, 48, 49, 160, 700])) for _ in range(2))
    image = texture(2 * width, height, draw(st.integers(0, 2)), grain=draw(st.sampled_from([1, 9])))
    if draw(st.integers(0, 4)) == 0:
        image[:] = draw(st.sampled_from([0, 255]))
    left = image[:, :width]
    return draw(st.sampled_from([left.copy(), image[:, ::2], left[::-1], left[:, :, 0], left[:, :, :1].copy()]))


numbers = st.one_of(st.floats(-20, 60), st.floats(0, 800), st.floats())
any_box = st.one_of(st.tuples(*[st.floats(-2, 10)] * 2, *[st.floats(2, 900)] * 2), st.tuples(*[numbers] * 4))
stamps = st.one_of(st.none(), st.floats(0, 3), st.floats())


@st.composite
def depths(draw):
    shape = draw(st.sampled_from([(1, 1), (2, 700), (60, 80)]))
    values = draw(st.lists(st.one_of(st.floats(0, 5), st.floats(width=32)), min_size=1, max_size=3))
    metres = np.resize(np.array(values, np.float32), shape)
    return draw(st.sampled_from([None, metres, metres[::-1], metres.view(np.uint16)[:, ::2], metres.astype(">f8")]))


def check(track):
    for array in (track.box, track.covariance, track.velocity, track.particles, track.weights):
        assert np.isfinite(array).all()
    assert track.depth is None or (0 < track.depth < np.inf and 0 < track.depth_error < np.inf)
    assert 0 <= track.confidence <= 1
    assert all(np.isfinite(part.box).all() and 0 <= part.confidence <= 1 for part in track.parts)
    assert np.linalg.eigvalsh(track.covariance).min() > 0
    if len(track.weights):
        assert track.weights.sum() == pytest.approx(1) and min(track.box[2:]) > 0


def test_the_checks_are_on():
    with pytest.raises(IndexError):
        fourier.forward(np.zeros(fourier.IMAGE, np.float32), np.zeros((2, 2, 2, 16), np.float32))
    with pytest.raises(IndexError):
        sweep.extent(np.zeros((2, 1)), 5, 5)


@given(st.integers(1, 9), st.binary(max_size=60))
def test_no_rvl_data_is_read_or_written_out_of_bounds(width, data):
    try:
        depth = decode_compressed_depth(bytes(12) + struct.pack("<II", width, 2) + data, "16UC1; compressedDepth rvl")
    except ValueError as error:
        assert "corrupt or cut short" in str(error)
    else:
        assert depth.shape == (2, width)


@settings(max_examples=250)
@given(any_settings(), frames(), st.data())
def test_no_input_crashes_the_engine(chosen, frame, data):
    tracker = Tracker(chosen)
    for action in ["add", *data.draw(st.lists(st.sampled_from(["add", "picture", "tune", "cut", "wait"]), max_size=5))]:
        try:
            if action == "add":
                check(tracker.correct(frame, data.draw(any_box), data.draw(st.sampled_from("ab")), data.draw(stamps)))
            elif action == "picture":
                check(tracker.add_picture(data.draw(frames())))
        except ValueError as error:
            assert str(error).startswith(("box", "picture"))
        if action == "tune":
            tracker.configure(data.draw(any_settings()))
        elif action == "cut":
            frame = data.draw(frames())
        for _ in range(7 if action == "wait" else 2):
            for track in tracker.update(frame, data.draw(stamps), data.draw(depths())):
                check(track)
    for name in tracker.names:
        Tracker().add_views(tracker.views(name), name)
    tracker.close()
