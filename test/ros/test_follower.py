"""The worked example, as a process of its own."""

import signal

import pytest
from ros_rig import BOX, picture

from colorpf_ros.demo.world import World
from colorpf_ros.ros.tools import closed_loop
from colorpf_ros.ros.tools.child import FOLLOWER, Child

# isort: split
from geometry_msgs.msg import Twist, TwistStamped


def test_in_closed_loop_it_keeps_the_ball_in_view_stops_while_it_is_hidden_and_resumes(ros):
    moments = closed_loop.simulate(World(320, 240), lambda picture: None, {})
    hidden = [index for index, moment in enumerate(moments) if not moment.share_in_view]
    assert len(hidden) > 30 and all(moment.is_in_picture for moment in moments)
    assert not any(moments[index].is_driving for index in hidden[3:])
    assert all(moment.is_driving for moment in moments[hidden[-1] + 30 :])
    assert 0.9 < moments[-1].distance < 1.4


@pytest.mark.parametrize(("kind", "number"), [(Twist, signal.SIGINT), (TwistStamped, signal.SIGTERM)])
def test_it_stops_the_robot_when_the_camera_dies_and_when_it_is_ended(rig, kind, number):
    commands = rig.listen(kind, "cmd_vel")
    rig.start({"field_of_view": 60, "targets.target.width": 0.5})

    def speeds():
        twist = commands[-1] if commands else Twist()
        twist = getattr(twist, "twist", twist)
        return twist.linear.x, twist.angular.z

    settings = ["-r", f"__ns:={rig.namespace}", "-p", "max_speed:=1", "-p", f"stamped:={kind is TwistStamped}"]
    with Child([*FOLLOWER, "--ros-args", *settings]) as follower:
        for end in (lambda: None, lambda: follower.process.send_signal(number)):
            rig.until(lambda: speeds()[0] == 1 and speeds()[1] > 0, lambda: rig.show(picture(BOX)))
            end()
            rig.until(lambda: speeds() == (0, 0))
        assert follower.wait(20) == 0 and not follower.lines
