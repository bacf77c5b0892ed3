"""The ball tutorial's own files and commands, with a video as the camera.

There may be no `ros2` command here, so each command's words are given to what it would run.
"""

import os
import re
import shlex
from pathlib import Path

import cv2
import pytest
import yaml
from ros_rig import BOX, picture

from colorpf_ros.ros.tools.child import FOLLOWER, NODE, Child
from colorpf_ros.ros.tools.selector import LiveSelection

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist
from std_srvs.srv import SetBool

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/tutorials/follow-a-ball.md").read_text(encoding="utf-8")
METRES = 320 / 0.6009 * 0.22 / 80  # of a ball that is 80 pixels wide, where 640 span 62 degrees


def blocks(language):
    """As they are copied from the page, without the list's indent."""
    return [re.sub(r"(?m)^   ", "", block) for block in re.findall(rf"(?s)```{language}\n(.*?)   ```", PAGE)]


def test_its_steps_give_a_pose_and_then_a_robot_that_finds_the_ball_and_drives(rig, tmp_path):
    parameters, model = blocks("yaml")
    track, select, echo, save, follow, stop = map(shlex.split, blocks("sh"))
    writer = cv2.VideoWriter(str(tmp_path / "camera.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 5, (320, 240))
    for _ in range(400):
        writer.write(picture(BOX))
    writer.release()
    inside, environment = ["--ros-args", "-r", f"__ns:={rig.namespace}"], {**os.environ, "HOME": str(tmp_path)}
    environment.pop("ROS_HOME", None)

    def launch(words):
        """The tracker, and the other arguments."""
        assert (ROOT / "launch" / words[3]).is_file()
        given = dict(word.split(":=") for word in words[4:])
        file = given.pop("params_file").replace("~", str(tmp_path))
        return Child([*NODE, *inside, "--params-file", file], None, environment), given

    file = tmp_path / "ball.yaml"
    file.write_text(parameters.replace("/dev/video0", str(tmp_path / "camera.avi")))
    poses = rig.listen(PoseWithCovarianceStamped, rig.namespace + echo[3])
    with launch(track)[0] as tracker, LiveSelection(rig.namespace + select[-1], f"{rig.namespace}/colorpf") as window:
        assert rig.until(lambda: [each for each in [window.latest(0.1)] if each is not None])[0].shape == (480, 640, 3)
        window.send([2 * side for side in BOX])
        rig.until(lambda: poses and tracker.said("selected 'ball'"))
        assert poses[-1].pose.pose.position.z == pytest.approx(METRES, rel=0.15)
        assert rig.trigger(save[3].removeprefix("/colorpf/")).success

    file.write_text(file.read_text() + model.replace("/colorpf.", f"{rig.namespace}.colorpf."))
    commands, (tracker, given) = rig.listen(Twist, "cmd_vel"), launch(follow)
    with tracker, Child([*FOLLOWER, *inside, *(word for each in given.items() for word in ("-p", ":=".join(each)))]):
        rig.until(lambda: commands and commands[-1].linear.x == float(given["max_speed"]))
        assert commands[-1].angular.z > 0
        enable = rig.client.create_client(SetBool, rig.namespace + stop[3])
        rig.until(enable.service_is_ready)
        enable.call_async(SetBool.Request(**yaml.safe_load(stop[-1])))
        rig.until(lambda: commands[-1] == Twist())
    assert not tracker.said("unknown parameter")
