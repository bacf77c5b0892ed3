import json
import math
import subprocess

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from colorpf_ros.base import rigid
from colorpf_ros.geometry.camera import Camera, Lens
from colorpf_ros.geometry.optics import Optics
from colorpf_ros.geometry.transforms import TransformHistory

TF2 = """
import json, sys, rospy, tf2_py
from geometry_msgs.msg import TransformStamped
sent, asked = json.load(sys.stdin)
core, answers = tf2_py.BufferCore(rospy.Duration(100)), []
for parent, child, time, pose in sent:
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, rospy.Time.from_sec(time or 0)
    p, q = message.transform.translation, message.transform.rotation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = pose
    (core.set_transform_static if time is None else core.set_transform)(message, "test")
for frame, world, time in asked:
    found = core.lookup_transform_core(world, frame, rospy.Time.from_sec(time)).transform
    p, q = found.translation, found.rotation
    answers.append([p.x, p.y, p.z, q.x, q.y, q.z, q.w])
print(json.dumps(answers))
"""
turns = st.tuples(*[st.floats(-4, 4)] * 3)


def along_x(metres):
    return metres, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0


def history_of(*sent):
    history = TransformHistory()
    for each in sent:
        history.add(*each)
    return history


def assert_same(pose, other):
    step = rigid.composed(rigid.inverse(tuple(other)), pose)
    assert (*step[:3], *rigid.turn_of(step[3:])) == pytest.approx([0] * 6, abs=1e-6)


def test_it_agrees_with_tf2_across_a_branching_tree_whose_transforms_come_in_any_order():
    def tf2(*arguments, **more):
        return subprocess.run(
            ["/usr/bin/python3", "-I", "-c", *arguments], capture_output=True, text=True, env={}, **more
        )

    try:
        tf2("import tf2_py", check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("Debian's python3-tf2 is not installed")
    random = np.random.default_rng(0)

    def anywhere():
        sign = random.choice([-1.0, 1.0])
        return [*random.normal(0, 2, 3), *(sign * each for each in rigid.rotation_of(random.normal(0, 1, 3)))]

    moving = [("map", "odom"), ("odom", "base"), ("mast", "head"), ("odom", "other")]
    sent = [
        (*link, time, anywhere())
        for link in moving
        for time in (100, 104, *np.arange(100.1, 104, 0.3) + random.uniform(0, 0.1))
    ]
    sent += [(*link, None, anywhere()) for link in [("base", "mast"), ("head", "optical"), ("base", "laser")]]
    sent = [sent[at] for at in random.permutation(len(sent))]
    frames = ["map", "odom", "base", "optical", "laser", "other"]
    asked = [(frame, world, time) for frame in frames for world in frames for time in random.uniform(100, 104, 3)]
    answered, history = tf2(TF2, input=json.dumps([sent, asked])), history_of(*sent)
    assert not answered.returncode, answered.stderr
    for question, answer in zip(asked, json.loads(answered.stdout), strict=True):
        assert_same(history.pose(*question), answer)


@given(turns)
def test_a_matrix_and_its_quaternion_are_one_pose(turn):
    matrix = np.column_stack([cv2.Rodrigues(np.array(turn))[0], (1, 2, 3)])
    assert_same(rigid.checked_pose(matrix), (1, 2, 3, *rigid.rotation_of(turn)))
    assert rigid.rotated(rigid.rotation_of(turn), (1, 2, 3)) == pytest.approx(matrix[:, :3] @ (1, 2, 3), abs=1e-6)


def test_a_movement_goes_on_for_a_moment_and_a_joint_that_stands_still_for_a_second():
    history = history_of(("/odom", "base", 1.0, along_x(0)), ("odom", "/base", 1.1, along_x(0.1)))
    assert history.pose("base", "/odom", 1.2)[0] == pytest.approx(0.2)
    with pytest.raises(LookupError, match=r"from odom to base is late: its newest stamp is 0\.30 s before"):
        history.pose("base", "odom", 1.4)
    history.add("odom", "base", 1.5, along_x(0.1))
    assert history.pose("base", "odom", 1.9)[0] == pytest.approx(0.1)


def test_stamps_that_come_in_bursts_give_no_wild_speed():
    history = history_of(*(("odom", "base", time, along_x(x)) for time, x in [(1, 0), (1.1, 0.09), (1.1001, 0.1)]))
    assert history.pose("base", "odom", 1.15)[0] == pytest.approx(0.15, abs=0.02)


def test_it_starts_again_when_a_bag_loops_and_keeps_only_so_much():
    history = history_of(*(("odom", "base", 100 + index / 100, along_x(index)) for index in range(6000)))
    assert history.pose("base", "odom", 151)[0] == pytest.approx(5100)
    with pytest.raises(LookupError, match="oldest stamp"):
        history.pose("base", "odom", 110)
    history.add("odom", "base", 100, along_x(7))
    assert history.pose("base", "odom", 100)[0] == 7


@pytest.mark.parametrize("back", [0.5, 5, 1.8e9])
def test_no_transform_outlives_a_clock_that_goes_back(back):
    history = history_of(*(("odom", "base", 2e9 + index / 20, along_x(index)) for index in range(161)))
    assert history.pose("base", "odom", 2e9 + 8)[0] == 160
    for index in range(200):
        time = 2e9 + 8.01 - back + index / 20
        history.add("odom", "base", time, along_x(-1))
        assert history.pose("base", "odom", time + 0.02)[0] == -1


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        ([], "no transform has arrived"),
        ([("map", "optical", None, along_x(0))], "the world frame 'odom' is in no transform; there are: map, optical"),
        ([("odom", "base", 1.0, along_x(0))], "the images' frame 'optical' is in no transform"),
        (
            [("odom", "base", 1.0, along_x(0)), ("camera", "optical", None, along_x(0))],
            "under camera, and the other under odom",
        ),
        ([("odom", "optical", 1.0, (0.0,) * 7)], "no sound value; one that was sent has a quaternion of length 0"),
        ([("odom", "optical", 1.0, along_x(math.nan))], "not finite"),
        ([("odom", "optical", 0.0, along_x(0)), ("odom", "optical", 3.0, along_x(1))], "a gap of 3.0 s"),
        ([("odom", "optical", 1.0, along_x(0)), ("optical", "odom", 1.0, along_x(0))], "loop"),
        ([("map", "optical", 1.0, along_x(0)), ("odom", "optical", 5.0, along_x(0))], "two parents, map and odom"),
    ],
)
def test_each_fault_of_the_tree_is_named(sent, cause):
    with pytest.raises(LookupError, match=cause):
        history_of(*sent).optical_pose("optical", "odom", 1.0)


def test_a_bodys_frame_is_not_taken_for_an_optical_one():
    history = history_of(("odom", "camera_link", None, along_x(0)), ("odom", "up_optical", None, along_x(0)))
    assert history.optical_pose("up_optical", "odom", 1.0) == along_x(0)
    with pytest.raises(LookupError, match="not an optical frame"):
        history.optical_pose("camera_link", "odom", 1.0)


@pytest.mark.parametrize(
    ("focal", "distortion", "model"),
    [
        (500, (), "plumb_bob"),
        (450, (-0.28, 0.07, 0.0005, -0.0003, 0), "plumb_bob"),
        (260, (0.02, -0.01, 0, 0), "equidistant"),
    ],
)
@pytest.mark.parametrize("degrees", [0, 90])
def test_a_kernels_rays_are_the_cameras_and_every_direction_has_a_pixel(focal, distortion, model, degrees):
    camera: Camera = Lens([[focal, 0, 310], [0, 1.02 * focal, 250], [0, 0, 1]], distortion, model).camera(640, 480)
    camera, optics, random = camera.turned(degrees), Optics(), np.random.default_rng(0)
    optics.fit(camera)
    for x, y in random.uniform(0, (camera.width, camera.height), (50, 2)).tolist():
        assert optics.ray((x + 0.5, y + 0.5)) == pytest.approx(camera.rays(np.array([(x, y)]))[0], abs=0.003)
    for ray in random.normal(size=(50, 3)):
        ray = tuple((ray / np.linalg.norm(ray)).tolist())
        assert optics.ray(optics.pixel(ray)) == pytest.approx(ray, abs=1e-6)
