"""The ball tutorial's own files and commands, with a video as the camera.

There may be no `ros2` command here, so each command's words are given to what it would run.
"""

import contextlib
import math
import os
import re
import shlex
from pathlib import Path

import cv2
import pytest
from ros_rig import BOX, picture
from web_rig import Browser, link_of, web_node

from colorpf_ros.ros.tools.child import FOLLOWER, NODE, Child, parameter_arguments

# isort: split
from geometry_msgs.msg import Twist

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/tutorials/follow-a-ball.md").read_text(encoding="utf-8")
FOCAL = 320 / 0.6009  # where 640 pixels span 62 degrees
METRES = math.hypot(FOCAL, 160, 20) * 0.22 / 80  # to a ball that is 80 pixels wide, and that far from the middle


def blocks(language):
    """As they are copied from the page, without the list's indent."""
    return [re.sub(r"(?m)^   ", "", block) for block in re.findall(rf"(?s)```{language}\n(.*?)   ```", PAGE)]


def test_its_steps_give_a_pose_and_then_a_robot_that_finds_the_ball_and_drives(rig, tmp_path):
    parameters, model = blocks("yaml")
    track, follow = map(shlex.split, blocks("sh"))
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
        assert (given.pop("web"), given.pop("address")) == ("true", "0.0.0.0")  # here it stays on loopback
        file = given.pop("params_file").replace("~", str(tmp_path))
        return Child([*NODE, *inside, "--params-file", file], None, environment), given

    file = tmp_path / "ball.yaml"
    file.write_text(parameters.replace("/dev/video0", str(tmp_path / "camera.avi")))
    with web_node(rig.namespace) as web, contextlib.closing(Browser(rig, link_of(rig, web))) as page:
        with launch(track)[0]:
            shown, (x, y, w, h) = page.picture()["result"], [2 * side for side in BOX]
            assert (shown["width"], shown["height"]) == (640, 480)
            assert page.ask("choose", stamp=0, points=[[x, y], [x + w, y + h]])["result"] == "ball"
            (ball,) = page.state(lambda state: "distance" in str(state["targets"]))["targets"]
            assert float(ball["distance"]) == pytest.approx(METRES, rel=0.15)
            assert "result" in page.ask("save")

        file.write_text(file.read_text() + model.replace("/colorpf.", f"{rig.namespace}.colorpf."))
        commands, (tracker, given) = rig.listen(Twist, "cmd_vel"), launch(follow)
        with tracker, Child([*FOLLOWER, *inside, *parameter_arguments(given)]):
            rig.until(lambda: commands and commands[-1].linear.x == float(given["max_speed"]))
            assert commands[-1].angular.z > 0
            page.ask("stop")
            rig.until(lambda: commands[-1] == Twist())
    assert not tracker.said("unknown parameter")
