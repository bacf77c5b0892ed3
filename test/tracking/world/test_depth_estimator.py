"""Depth in drawn scenes: as a distance, and as evidence of an occlusion."""

import cv2
import numpy as np
import pytest
from drawn import backdrop, doll, paste, posed, texture

from colorpf_ros import Settings, Tracker
from colorpf_ros.base import boxes

WALL = 4.0
BOX = (140, 90, 32, 60)


def staged(*things, seed=0):
    """A picture, its noisy depth with holes, and the box of each (sprite, x, y, depth), drawn back to front."""
    picture, depth, random = backdrop(), np.full((240, 320), WALL, np.float32), np.random.default_rng(seed)
    placed = [paste(picture, sprite, x, y) for sprite, x, y, _ in things]
    for (x, y, w, h), (*_, metres) in zip(placed, things):
        depth[y : y + h, x : x + w] = metres
    depth += random.normal(0, 0.01, depth.shape)
    depth[random.random(depth.shape) < 0.1] = 0
    return picture, depth, placed


def started(metres=2.0, **settings):
    picture, depth, _ = staged((doll(), *BOX[:2], metres))
    tracker = Tracker(Settings.preset(**settings))
    tracker.add(picture, BOX, depth=depth)
    return tracker


def depth_in(picture, depth, box=BOX):
    return Tracker().add(picture, box, depth=depth).depth


@pytest.mark.parametrize(
    "form",
    [
        lambda metres: metres,
        lambda metres: metres.astype(">f8")[..., None],
        lambda metres: (metres * 1000).astype(np.uint16)[::4, ::4],
        lambda metres: metres.repeat(3, 0).repeat(3, 1),
        lambda metres: np.where(metres == 0, np.nan, np.where(metres > 3, np.inf, metres)),
    ],
)
def test_depth_is_read_in_any_form_and_at_any_size(form):
    picture, depth, _ = staged((doll(), *BOX[:2], 2.0))
    assert depth_in(picture, form(depth)) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("depth", [[[1.0]], np.ones((9, 9), np.uint8), np.ones((9, 9, 3)), np.ones(9), np.ones((0, 9))])
def test_what_is_not_depth_is_refused_and_the_target_is_kept(depth):
    tracker, picture = started(), staged((doll(), *BOX[:2], 2.0))[0]
    with pytest.raises(ValueError, match=r"depth must be|9x0"):
        tracker.update(picture, depth=depth)
    assert tracker.update(picture)[0].depth == pytest.approx(2, rel=0.1)


def test_the_targets_own_pixels_count_though_most_of_the_box_is_wall_or_holes():
    picture, wall, box = backdrop(), np.full((240, 320), WALL, np.float32), (120, 80, 80, 80)
    hoop = cv2.circle(wall.copy(), (160, 120), 32, 1.5, 16)
    pole = cv2.line(wall.copy(), (140, 80), (180, 160), 1.5, 18)
    sparse = cv2.circle(wall.copy(), (160, 120), 40, 1.5, cv2.FILLED)
    sparse[np.random.default_rng(0).random(wall.shape) < 0.85] = 0
    assert [depth_in(picture, each, box) for each in (hoop, pole, sparse)] == [1.5] * 3
    assert depth_in(picture, wall, box) == WALL  # a poster
    assert depth_in(picture, cv2.circle(wall.copy(), (160, 120), 36, 0, cv2.FILLED), box) is None  # glass


@pytest.mark.parametrize("dropout", ["holes", "none"])
def test_distance_carries_on_by_size_where_depth_drops_out_and_is_measured_again(dropout):
    tracker = Tracker()
    for index, distance in enumerate(np.linspace(3, 1, 80)):
        picture, box = posed(160, 120, 2.5 / distance)
        depth, (x, y, w, h), is_out = np.full((240, 320), WALL, np.float32), map(round, box), 15 <= index < 70
        depth[y : y + h, x : x + w] = 0 if is_out else distance
        depth = None if is_out and dropout == "none" else depth
        track = tracker.update(picture, depth=depth)[0] if index else tracker.add(picture, box, depth=depth)
        assert track.status == "tracking"
        assert abs(track.depth - distance) < min(3 * track.depth_error, 0.1 * distance if is_out else 0.001)


def test_one_that_turns_side_on_while_depth_is_out_is_no_farther_off():
    tracker = started()
    for width in np.linspace(32, 16, 60).round().astype(int):
        (track,) = tracker.update(staged((cv2.resize(doll(), (width, 60)), 156 - width / 2, 90, 2.0))[0])
    assert track.box[2] < 22 and track.depth == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("layout", ["none", "strips"])
@pytest.mark.parametrize(("speed", "pause"), [(2, 0), (8, 0), (3, 100)])
@pytest.mark.parametrize(("metres", "zoom"), [(1.6, 1.25), (1.2, 1.0)])
def test_a_look_alike_that_passes_in_front_is_never_followed(layout, speed, pause, metres, zoom):
    tracker, twin = started(parts={"layout": layout}), cv2.resize(doll(), None, fx=zoom, fy=zoom)
    for index, x in enumerate([*range(20, 137, speed), *[137] * pause, *range(137, 270, speed)]):
        picture, depth, _ = staged((doll(), *BOX[:2], 2.0), (twin, x, 120 - 30 * zoom, metres), seed=index)
        (track,) = tracker.update(picture, depth=depth)
        assert track.depth == pytest.approx(2, abs=0.1)
        assert track.status != "tracking" or (boxes.overlap(track.box, BOX) > 0.35 and abs(x - 137) > 8)
    assert track.status == "tracking"


def test_a_look_alike_that_was_lost_sight_of_on_the_target_does_not_keep_it_from_being_taken_back():
    frames = [staged((doll(), *BOX[:2], 2.0), (doll(), x, 90, 1.2), seed=x)[:2] for x in range(20, 230, 2)]
    for seed in range(10):
        tracker = started(seed=seed)
        *_, (track,) = (tracker.update(picture, depth=depth) for picture, depth in frames)
        assert track.status == "tracking" and boxes.overlap(track.box, BOX) > 0.6


def test_an_occlusion_holds_between_the_images_of_a_slow_depth_camera():
    tracker, statuses = started(), []
    for index, x in enumerate([*range(20, 140, 3), *[140] * 30]):
        picture, depth, _ = staged((doll(), *BOX[:2], 2.0), (doll(), x, 90, 1.2))
        statuses.append(tracker.update(picture, depth=None if index % 3 else depth)[0].status)
    assert "tracking" not in statuses[-30:]


def test_without_depth_that_look_alike_is_taken_for_the_target():
    tracker, statuses = Tracker(), []
    tracker.add(staged((doll(), *BOX[:2], 2.0))[0], BOX)
    for x in [*range(20, 140, 3), *[140] * 30]:
        statuses.append(tracker.update(staged((doll(), *BOX[:2], 2.0), (doll(), x, 90, 1.2))[0])[0].status)
    assert statuses[-1] == "tracking"


def test_a_preset_with_no_recovery_also_waits_behind_an_occlusion():
    tracker = started(name="rgb")
    for x in [*range(60, 140, 4), *range(140, 260, 4)]:
        picture, depth, _ = staged((doll(), *BOX[:2], 2.0), (doll(), x, 90, 1.2))
        (track,) = tracker.update(picture, depth=depth)
        assert x != 140 or track.status == "occluded"
    assert track.status == "tracking" and boxes.overlap(track.box, BOX) > 0.5


def test_nothing_is_learnt_while_something_nearer_is_in_the_box():
    def views_after(metres):
        tracker, leaf = started(), texture(32, 22, 1, low=70, high=130)
        for _ in range(150):
            picture, depth, _ = staged((doll(), *BOX[:2], 2.0), (leaf, 140, 128, metres))
            assert tracker.update(picture, depth=depth)[0].status == "tracking"
        return len(tracker.views("target"))

    assert views_after(1.0) == 1 < views_after(2.0)


def test_a_target_that_rushes_at_the_camera_is_not_its_own_occluder():
    tracker, metres = started(3.5), 3.5
    for speed in np.linspace(0, 5, 25):
        metres -= speed / 30
        picture, depth, _ = staged((doll(), *BOX[:2], metres))
        (track,) = tracker.update(picture, depth=depth)
        assert track.status == "tracking" and track.depth == pytest.approx(metres, abs=0.01)


def test_a_target_that_left_may_return_at_another_depth():
    tracker, (empty, wall, _) = started(), staged()
    assert [tracker.update(empty, depth=wall)[0] for _ in range(40)][-1].status == "lost"
    picture, depth, (box,) = staged((doll(53, 100), 60, 70, 1.2))
    track = [tracker.update(picture, depth=depth)[0] for _ in range(40)][-1]
    assert track.status == "tracking" and boxes.overlap(track.box, box) > 0.5 and track.depth < 1.25


def test_a_correction_onto_something_nearer_is_believed():
    tracker = started()
    picture, depth, (_, box) = staged((doll(), *BOX[:2], 2.0), (doll(), 40, 90, 1.0))
    tracker.correct(picture, box, "target")
    (track,) = tracker.update(picture, depth=depth)
    assert track.status == "tracking" and track.depth == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("speck", [2, 8, 20])
@pytest.mark.parametrize("share", [0.15, 0.3, 0.6])
def test_false_matches_on_a_target_that_is_too_near_are_not_its_depth(share, speck):
    tracker, random, (picture, box) = Tracker(), np.random.default_rng(0), posed(160, 120, 3.0)
    (x, y, w, h), cells, far = map(round, box), (240 // speck, 320 // speck), 0
    for index in range(90):
        specks = np.kron(random.uniform(1, 10, cells) * (random.random(cells) < share), np.ones((speck, speck)))
        depth = np.full((240, 320), WALL)
        depth[y : y + h, x : x + w] = specks[y : y + h, x : x + w]
        track = tracker.update(picture, depth=depth)[0] if index else tracker.add(picture, box, depth=depth)
        far += track.depth is not None
    assert far <= 3


def test_a_dark_target_that_gives_only_patches_of_true_depth_still_gets_it():
    tracker, random, picture = Tracker(), np.random.default_rng(0), staged((doll(), *BOX[:2], 2.0))[0]
    for index in range(15):
        depth = np.full((240, 320), WALL)
        depth[90:150, 140:172] = 2.0 * (random.random((60, 32)) < 0.35)
        track = tracker.update(picture, depth=depth)[0] if index else tracker.add(picture, BOX, depth=depth)
    assert track.depth == 2


@pytest.mark.parametrize("form", [lambda metres: metres * 1000, lambda metres: metres.round().astype(np.uint16)])
def test_depth_in_the_wrong_unit_is_named_once_and_gives_no_distance(form, caplog):
    picture, depth, _ = staged((doll(), *BOX[:2], 2.0))
    tracker = Tracker()
    tracker.add(picture, BOX, depth=form(depth))
    assert all(tracker.update(picture, depth=form(depth))[0].depth is None for _ in range(40))
    assert caplog.text.count("depth is in the wrong unit") == 1
