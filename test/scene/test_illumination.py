from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from drawn import backdrop, doll, follow, paste, texture, walk

from colorpf_ros import Settings, Tracker
from colorpf_ros.appearance.picture import UNCHANGED
from colorpf_ros.base import boxes
from colorpf_ros.base.frame import Frame
from colorpf_ros.geometry.optics import Optics
from colorpf_ros.io.pixels.encodings import decode_compressed, decode_image
from colorpf_ros.scene.kernel_params import kernel_params
from colorpf_ros.scene.scene import Scene

ROOM = texture(320, 240, seed=1, grain=70, low=30, high=170)


def lit(frame, gains):
    return cv2.transform(frame, np.diag(np.array(gains, float)))


def grey(frame):
    return cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)


def measured(*frames):
    scene = Scene(kernel_params(Settings()), Optics())
    for frame in frames:
        scene.show(Frame.of(frame), 1.0, 1 / 30)
    return SimpleNamespace(gains=scene.picture.gains, is_grey=scene.is_grey)


def is_held(results):
    return all(track.status == "tracking" and boxes.overlap(track.box, truth) > 0.6 for track, truth in results)


@pytest.mark.parametrize("gains", [(0.45, 0.45, 0.45), (1.6, 1.6, 1.6), (1.3, 1, 0.75), (0.4, 0.5, 0.6)])
def test_a_step_is_undone_even_as_the_camera_moves(gains):
    light = measured(ROOM, lit(np.roll(ROOM, (5, 12), axis=(0, 1)), gains))
    assert np.multiply(light.gains, gains) == pytest.approx([1, 1, 1], abs=0.05)


def test_a_moving_camera_a_passer_by_and_a_covered_lens_are_no_change_of_light():
    passed = ROOM.copy()
    passed[:, 100:160] = 15
    assert measured(ROOM, np.roll(ROOM, 40, axis=1), passed, ROOM, np.zeros_like(ROOM), ROOM).gains == UNCHANGED


def test_a_grey_room_with_one_small_coloured_thing_is_not_night():
    room = np.dstack([grey(ROOM)] * 3)
    assert measured(room).is_grey and measured(grey(ROOM)).is_grey
    room[8:14, 50:56] = (0, 0, 255)
    assert not measured(room).is_grey


def test_frames_that_are_converted_lazily_give_the_light_of_the_whole():
    frames = [decode_image(each.tobytes(), 320, 240, 960, "rgb8") for each in (ROOM, lit(ROOM, (0.5, 0.6, 0.7)))]
    assert measured(*frames).gains == measured(*(frame.bgr() for frame in frames)).gains != UNCHANGED


def test_a_step_is_undone_in_jpeg_too():
    large, gains = cv2.resize(ROOM, (1280, 720)), (0.4, 0.5, 0.6)
    frames = [decode_compressed(cv2.imencode(".jpg", each)[1].tobytes()) for each in (large, lit(large, gains))]
    assert np.multiply(measured(*frames).gains, gains) == pytest.approx([1, 1, 1], abs=0.05)


@pytest.mark.parametrize("gains", [(0.35, 0.35, 0.35), (1.4, 1, 0.6)])
def test_a_target_stays_sure_through_a_step_of_light(gains):
    scene = [(lit(frame, gains) if index >= 15 else frame, box) for index, (frame, box) in enumerate(walk())]
    results = follow(scene)
    assert is_held(results) and results[14][0].confidence > 0.9
    assert follow(scene, follow_light=False)[14][0].confidence < 0.8


@pytest.mark.parametrize("night", [range(15, 30), range(0, 20)], ids=["chosen by day", "chosen at night"])
def test_a_target_is_held_into_and_out_of_night_mode(night):
    assert is_held(follow((grey(frame) if index in night else frame, box) for index, (frame, box) in enumerate(walk())))


def test_what_is_saved_at_night_is_in_colour_and_a_covered_lens_is_not_learnt():
    (first, box), *rest = walk()
    tracker = Tracker()
    tracker.add(first, box)
    for frame, _ in rest:
        tracker.update(grey(frame))
    assert all(np.ptp(view.pixels[:, :, :3], axis=2).max() > 100 for view in tracker.views("target"))
    tracker.update(rest[-1][0])
    assert all(tracker.update(np.zeros_like(first))[0].status != "tracking" for _ in range(15))


def test_a_colour_picture_finds_its_target_on_a_grey_camera():
    frame, tracker = backdrop(), Tracker()
    box = paste(frame, doll(), 200, 100)
    tracker.add_picture(doll())
    assert is_held([([tracker.update(grey(frame))[0] for _ in range(40)][-1], box)])


def test_a_cut_to_a_darker_scene_is_no_change_of_light():
    assert measured(ROOM, lit(ROOM[::-1, ::-1].copy(), (0.5, 0.5, 0.5))).gains == UNCHANGED


def test_a_turn_from_one_plain_wall_and_floor_to_another_is_no_change_of_light():
    colours = ((90, 90, 120), (130, 150, 170)), ((72, 72, 96), (104, 120, 136))
    rooms = (np.array([[wall] * 320] * 120 + [[floor] * 320] * 120, np.uint8) for wall, floor in colours)
    assert measured(*rooms).gains == UNCHANGED
