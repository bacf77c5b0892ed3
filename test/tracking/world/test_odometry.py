"""The tracker with the camera's poses, in drawn scenes. ODOMETRY_SEEDS=100,101 runs them on other seeds."""

import cmath
import functools
import math
import os

import cv2
import numpy as np
import pytest
from drawn import texture
from roaming import LENS, RATE, Room, depth_of, filmed, tracked

from colorpf_ros import DetectionTracker, Lens, Settings, Status, Tracker
from colorpf_ros.base import boxes, rigid

BEHIND = cmath.rect(1.5, 2.4)  # two pictures' widths to the left
AWAY, BACK = (2, 0, 1.2), (2, 0, -1.2)


@pytest.fixture(params=os.environ.get("ODOMETRY_SEEDS", "0").split(","))
def seed(request):
    return int(request.param)


def wait(seconds):
    return seconds, 0, 0


def share(results, what):
    return np.mean([getattr(each, what) for each in results])


@functools.cache
def turning_to_a_twin():
    return filmed(Room(twin=BEHIND), wait(1), AWAY, wait(4), BACK, wait(1))


@functools.cache
def driving_past():
    return filmed(Room(lambda time: 2.5 + 0.7j), wait(0.5), (1.2, 0.5, -0.15), (2, 0.4, 0.3), wait(0.5))


def test_a_twin_is_not_taken_for_a_target_that_is_out_of_view_and_the_target_is_taken_back_at_once(seed):
    shots = turning_to_a_twin()
    assert share(tracked(shots, [None] * len(shots), seed=seed), "is_wrong") > 0.2, "the twin fools pixels alone"
    results = tracked(shots, seed=seed)
    assert not any(each.is_wrong or each.fault for each in results)
    assert share([each for each in results if each.shot.share_in_view == 1], "is_held") > 0.95
    away = results[5 * RATE].track
    assert away.status == Status.LOST and math.atan2(away.world.direction[0], away.world.direction[2]) == pytest.approx(
        2.4, abs=0.15
    )


def test_a_twin_is_not_taken_while_the_robot_drives_about_or_while_the_target_rolls_off(seed):
    driving = filmed(Room(twin=cmath.rect(2.6, 2.4)), wait(1), AWAY, (4, 0.3, 0.05), (1, 0, -0.3), wait(1))
    rolling = filmed(Room(lambda time: 1.5 - 0.3j * time, BEHIND), wait(1), AWAY, wait(8))
    for shots in (driving, rolling):
        assert not any(each.is_wrong for each in tracked(shots, seed=seed))


def test_a_twin_that_was_seen_with_it_is_remembered_after_both_have_been_out_of_view(seed):
    room = Room(lambda time: 1.5 if time < 4 else -3 - 2j, 1.5 - 0.55j)
    results = tracked(filmed(room, wait(2), AWAY, BACK, wait(6)), width=0.22, seed=seed)
    assert not any(each.is_wrong for each in results)


def test_a_detector_does_not_hand_it_the_twin(seed):
    shots, room = turning_to_a_twin(), Room()
    tracker = DetectionTracker(Settings(seed=seed))
    tracker.add(shots[0].picture, shots[0].box, "it", 0.0, pose=shots[0].pose, lens=LENS)
    for index, shot in enumerate(shots[1:], 1):
        own, *others = tracker.update(shot.picture, shot.time, pose=shot.pose, lens=LENS)
        room.heading = float(np.interp(shot.time, [1, 3, 7, 9], [0, 2.4, 2.4, 0]))
        seen = [box for box in (shot.box, room.ball_box(BEHIND)) if box and 0 < box[0] < 320 - box[2]]
        if index % 10 == 0:
            tracker.observe([(box, 0.9, "ball") for box in seen], shot.time)
        if 3.5 < shot.time < 7:
            assert own.status == Status.LOST and others
    assert own.status == Status.TRACKING and boxes.overlap(own.box, shot.box) > 0.5


def test_a_target_that_was_carried_off_is_found_once_its_place_is_seen_to_be_empty(seed):
    room = Room(lambda time: 1.5 if time < 3 else 1.8 - 0.8j)
    results = tracked(filmed(room, wait(1), AWAY, BACK, wait(4.5)), width=0.22, seed=seed)
    assert all(each.is_held for each in results[-RATE:])
    assert results[-1].track.world.position == pytest.approx(room.middle, abs=0.25)


def test_a_target_that_is_carried_into_view_is_found_although_the_robot_never_looks_back(seed):
    results = tracked(filmed(Room(lambda time: 1.5 if time < 4 else BEHIND), wait(1), AWAY, wait(3)), seed=seed)
    assert all(each.is_held for each in results[-RATE:])


def test_it_is_looked_for_at_the_size_that_it_should_have(seed):
    legs = wait(1), (1, 0, math.pi / 2), (1, 0, math.pi / 2), (3, 0.8, 0), (2, 0, math.pi / 2), wait(0.5)
    results = tracked(filmed(Room(lambda time: 0.8 + 0j), *legs), width=0.22, seed=seed)
    back = [each for each in results[4 * RATE :] if each.shot.share_in_view == 1]
    assert back[0].shot.box[3] < results[0].shot.box[3] / 3 and share(back, "is_held") > 0.8


def test_the_known_turn_holds_it_through_jerks_and_blur_on_a_blank_wall(seed):
    room, shots = Room(lambda time: 3 + 0j, bare=True), []
    for heading in [0] * 10 + [0.2, 0.4, 0.4, 0.4, 0.2, 0, -0.2, -0.4, -0.4, -0.4, -0.2, 0, 0] * 3:
        smear, room.heading = int(abs(heading - room.heading) * 30) | 1, heading
        shots += [each._replace(picture=cv2.blur(each.picture, (smear, 1))) for each in filmed(room, wait(1 / RATE))]
    assert share(tracked(shots, [None] * len(shots), seed=seed), "is_held") < 0.8
    assert share(tracked(shots, seed=seed), "is_held") > 0.95


def test_the_cameras_own_movement_gives_the_distance_of_a_still_target(seed):
    results = tracked(driving_past(), seed=seed)
    assert all(each.track.world.position is None for each in results[:15]), "it has not moved yet"
    last = results[-1]
    assert last.track.world.distance == pytest.approx(last.distance, rel=0.15) and not last.track.world.is_moving
    assert last.track.world.distance_error < 0.15 * last.distance, "its change of speed has ruled out a steady mover"
    for each in results:
        if (place := each.track.world).distance:
            assert abs(place.distance - each.distance) < 3 * place.distance_error
            assert (abs(place.position - each.shot.middle) < 3 * place.covariance.diagonal()[:3] ** 0.5).all()


@pytest.mark.parametrize("speed", [0.3, 0.0, -0.4])
def test_a_steady_speed_along_the_robots_line_gives_no_false_distance(seed, speed):
    room = Room(lambda time: 1.1 + 4 * (0.6 - speed) + speed * time + 0.6j)
    given = [each for each in tracked(filmed(room, (4, 0.6, 0)), seed=seed) if each.track.world.distance]
    assert given, "it should look like a thing that stands"
    for each in given:
        place = each.track.world
        assert abs(place.distance - each.distance) < 3 * place.distance_error
        assert abs(place.velocity[0] - speed) < 3 * place.covariance[3, 3] ** 0.5


@pytest.mark.parametrize(
    ("path", "leg"),
    [
        (lambda time: 1.5, (3, 0, 0.1)),
        (lambda time: 1.5 + 0.2j * time, (3, 0, 0)),
        (lambda time: 1.5 + 0.4 * time, (3, 0.4, 0)),
        (lambda time: 3.5 + 0.7j * math.sin(1.5 * time), (5, 0.3, 0)),
    ],
    ids=["only turning", "standing", "keeping pace", "weaving"],
)
def test_it_says_when_it_cannot_tell_the_distance(seed, path, leg):
    places = [each.track.world for each in tracked(filmed(Room(path), leg), seed=seed)]
    assert all(place.position is None and np.linalg.norm(place.direction) == pytest.approx(1) for place in places)


@pytest.mark.parametrize("by", ["width", "depth"])
@pytest.mark.parametrize("velocity", [0, 0.5 + 0.3j, 0.1 + 0.9j])
def test_a_persons_speed_is_right_while_the_robot_drives_and_turns(seed, by, velocity):
    room, shots = Room(lambda time: 1 - 1.5j + velocity * time, person=True), []
    room.robot = -3 - 1.5j
    for index in range(4 * RATE):
        bearing = cmath.phase(room.ball - room.robot) - room.heading
        shots += filmed(room, (1 / RATE, 0.4, 2 * bearing + 0.5 * math.sin(index / 10)))
    given = {"width": 0.5} if by == "width" else {"depths": [*map(depth_of, shots)]}
    places = [each.track.world for each in tracked(shots, seed=seed, **given)[45:]]
    errors = [abs(np.linalg.norm(place.velocity) - abs(velocity)) for place in places]
    print(f"speed error: median {np.median(errors):.3f}, most {max(errors):.3f}")
    assert np.quantile(errors, 0.9) < 0.15 and places[-1].is_moving == bool(velocity)
    truth = velocity.real, velocity.imag, 0
    assert all((abs(place.velocity - truth) < 3 * place.covariance.diagonal()[3:] ** 0.5).all() for place in places)


def test_a_lost_targets_place_stays_and_grows_uncertain_faster_if_it_was_moving(seed):
    def growth(speed):
        results = tracked(
            filmed(Room(lambda time: 1.5 - speed * 1j * time), wait(2), AWAY, wait(2)), width=0.22, seed=seed
        )
        first, last = (np.trace(results[at].track.world.covariance[:3, :3]) ** 0.5 for at in (2 * RATE, -1))
        return last - first, results[-1].track.world.position

    (still, where), (moving, ahead) = growth(0), growth(0.3)
    assert 0 < 3 * still < moving
    assert where[:2] == pytest.approx((1.5, 0), abs=0.25) and -1.6 < ahead[1] < -0.7


def mirrored(pose):
    x, y, z, a, b, c, d = pose
    return x, -y, z, *rigid.composed((0, 0, 0, -a, b, -c, d), (0, 0, 0, 0, 0, 1, 0))[3:]


SPOILT = {
    "mirrored": mirrored,
    "inverted": rigid.inverse,
    "the body's frame": lambda pose: rigid.composed(pose, (0, 0, 0, 0.5, -0.5, 0.5, 0.5)),
    "stuck": lambda pose: rigid.IDENTITY,
}


@pytest.mark.parametrize("how", SPOILT)
def test_poses_that_the_picture_contradicts_are_named_and_do_no_harm(seed, how):
    shots = filmed(Room(), wait(0.5), (1.5, 0, 0.9), (1.5, 0, -0.9), wait(1.5))
    results = tracked(shots, [SPOILT[how](shot.pose) for shot in shots], width=0.22, seed=seed)
    assert all("does not move as the poses say" in each.fault and not each.track.world for each in results[RATE:])
    assert share(results, "is_held") > share(tracked(shots, [None] * len(shots), seed=seed), "is_held") - 0.03
    assert not any(each.is_wrong for each in results)


@pytest.mark.parametrize("turn", [0, 0.1])
def test_something_large_that_crosses_the_picture_neither_discredits_the_poses_nor_hands_it_a_twin(seed, turn):
    shots, cover = filmed(Room(twin=3 + 1.5j), (4.5, 0, turn)), texture(170, 240, 5, grain=12)
    for index, shot in enumerate(shots):
        place = np.array([[1.0, 0, 340 - 4.5 * index], [0, 1, 0]])
        cv2.warpAffine(cover, place, (320, 240), shot.picture, borderMode=cv2.BORDER_TRANSPARENT)
    results = tracked(shots, width=0.22, seed=seed)
    assert not any(each.fault or each.is_wrong for each in results) and results[-1].is_held


@pytest.mark.parametrize("leg", [(3, 0, 0), (3, 0.3, 0), (3, 0, 0.15), (1.5, -0.5, 0.2)])
def test_right_poses_are_not_doubted_from_any_side_of_the_room_or_through_noise(seed, leg):
    noise = np.random.default_rng(seed).integers(0, 9, (7, 240, 320, 3), np.uint8)
    for start, heading in (1 + 1j, 0.5), (2 - 3j, 2.5), (-3 + 3.5j, -0.2):
        room = Room(lambda time: start + cmath.rect(1.8, heading + 0.2))  # noqa: B023 - it is filmed at once
        room.robot, room.heading = start, heading
        shots = [
            shot._replace(picture=cv2.add(shot.picture, noise[at % 7])) for at, shot in enumerate(filmed(room, leg))
        ]
        assert not any(each.fault for each in tracked(shots, seed=seed))


def test_poses_that_become_right_are_believed_again(seed):
    shots = filmed(Room(), (1, 0, 0.4), (2, 0, -0.4), (1, 0, 0.4))
    results = tracked(
        shots,
        [shot.pose if shot.time > 1 else None if shot.time > 0.9 else mirrored(shot.pose) for shot in shots],
        seed=seed,
    )
    assert results[25].fault and not results[-1].fault and results[-1].track.world


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("leap", [(0.6, -0.4, 0, 0, 0, 0, 1), (0, 0, 0, *rigid.rotation_of((0, 0, 1.0)))])
def test_a_jump_of_the_worlds_frame_moves_the_place_with_it_and_is_no_movement(seed, leap, bare):
    shots = filmed(Room(bare=bare), (3, 0.1, 0.05))
    poses = [rigid.composed(leap, shot.pose) if shot.time > 1.5 else shot.pose for shot in shots]
    results = tracked(shots, poses, width=0.22, seed=seed)
    assert share(results, "is_held") == 1 and "jumped" in results[50].fault
    assert max(np.linalg.norm(each.track.world.velocity) for each in results[RATE:]) < 0.1
    assert results[50].track.world.position == pytest.approx(
        rigid.composed(leap, (1.5, 0, 0.11, 0, 0, 0, 1))[:3], abs=0.15
    )


def test_wheels_that_slip_are_named_and_leave_the_distance_as_it_is(seed):
    shots = filmed(Room(), wait(4))
    poses = [rigid.composed((0.6 * max(shot.time - 1, 0), 0, 0, 0, 0, 0, 1), shot.pose) for shot in shots]
    results = tracked(shots, poses, width=0.22, seed=seed)
    assert share(results, "is_held") == 1 and "slipping" in results[-1].fault
    assert results[-1].track.world.distance == pytest.approx(1.5, rel=0.1)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda poses: [pose if at % 7 > 2 else None for at, pose in enumerate(poses)],
        lambda poses: poses[:1] * 2 + poses[:-2],
    ],
    ids=["gaps", "late"],
)
def test_poses_with_gaps_or_late_stamps_still_tell_it_from_the_twin(seed, spoil):
    shots = turning_to_a_twin()
    results = tracked(shots, spoil([shot.pose for shot in shots]), seed=seed)
    assert not any(each.is_wrong for each in results) and results[-1].is_held


def test_once_the_poses_stop_it_searches_as_it_does_without_them(seed):
    shots = turning_to_a_twin()
    results = tracked(shots, [shot.pose if shot.time < 3 else None for shot in shots], seed=seed)
    assert results[-1].is_held and results[-1].track.world is None


def test_a_slow_camera_and_settings_with_no_recovery_both_give_the_place():
    shots = driving_past()
    for results in tracked(shots[::5]), tracked(shots, recovery={"enabled": False}, motion={"camera": False}):
        assert results[-1].track.world.distance == pytest.approx(results[-1].distance, rel=0.15)


def test_a_matrix_a_calibration_and_another_size_of_picture_give_the_same_place():
    shot = driving_past()[0]
    focal, matrix = 160 / math.tan(math.radians(35)), np.eye(4)
    matrix[:3] = np.column_stack([*(rigid.rotated(shot.pose[3:], axis) for axis in np.eye(3)), shot.pose[:3]])
    calibrated = Lens([[2 * focal, 0, 319.5], [0, 2 * focal, 239.5], [0, 0, 1]], size=(640, 480))
    for pose, lens in ((shot.pose, LENS), (matrix, calibrated), (matrix[:3].tolist(), calibrated)):
        place = Tracker().add(shot.picture, shot.box, depth=depth_of(shot), pose=pose, lens=lens).world
        assert place.position == pytest.approx(shot.middle, abs=0.05)


@pytest.mark.parametrize(
    ("pose", "lens", "cause"),
    [
        (rigid.IDENTITY, None, "needs a lens"),
        ((0, 0, 0), LENS, "pose must be"),
        ("odom", LENS, "pose must be"),
        ((0, 0, 0, 0, 0, 0, 0), LENS, "quaternion of length 0"),
        ((math.nan, 0, 0, 0, 0, 0, 1), LENS, "not finite"),
        (np.diag([1, -1, 1, 1]), LENS, "mirrors"),
        (np.eye(4) + np.eye(4, k=-3), LENS, "last column"),
        (rigid.IDENTITY, Lens(np.eye(3)), "focal lengths"),
        (rigid.IDENTITY, Lens([[500, 0, 640], [0, 500, 360], [0, 0, 1]], size=(1280, 720)), "1280x720"),
    ],
)
def test_a_bad_pose_or_lens_is_refused_by_name_and_the_tracker_goes_on(pose, lens, cause):
    shot, tracker = driving_past()[0], Tracker()
    tracker.add(shot.picture, shot.box)
    with pytest.raises(ValueError, match=cause):
        tracker.update(shot.picture, pose=pose, lens=lens)
    assert tracker.update(shot.picture, pose=shot.pose, lens=LENS)[0].world


def test_wild_poses_give_finite_answers():
    random, shots = np.random.default_rng(0), driving_past()[:60]
    for bare in (False, True):
        poses = [
            (*random.normal(0, 10.0 ** random.integers(-3, 6), 3), *rigid.rotation_of(random.normal(0, 2, 3)))
            for _ in shots
        ]
        own = filmed(Room(bare=True), wait(2)) if bare else shots
        for each in tracked([shot._replace(time=shot.time**3 * 100) for shot in own], poses, width=0.2):
            place = each.track.world
            assert np.isfinite(each.track.box).all()
            assert not place or place.position is None or np.isfinite([*place.position, *place.covariance.flat]).all()
