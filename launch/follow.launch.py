"""The tracker and the follower together: ros2 launch colorpf_ros follow.launch.py params_file:=~/ball.yaml

It also takes every argument of tracker.launch.py. When either node ends, so does the other.
"""

from pathlib import Path

import yaml
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from colorpf_ros.io.files.yaml_sections import texts_for
from colorpf_ros.ros.following.parameters import PARAMETERS

NAMES = *PARAMETERS, "use_sim_time"
TOPICS = {
    "cmd_vel": "The topic that the base listens to",
    "scan": "The lidar's topic. Give one that nothing publishes, such as none, to do without it",
    "odom": "The odometry's topic",
}


def end_launch(event, context):
    if context.is_shutdown:
        return None
    if event.returncode:  # raised, so that `ros2 launch` fails too
        raise RuntimeError(f"the follower ended with exit code {event.returncode}; its last lines are above")
    return Shutdown(reason="the follower ended")


def follower(context):
    arguments = {name: text for name in NAMES if (text := LaunchConfiguration(name).perform(context))}
    path, namespace = (LaunchConfiguration(name).perform(context) for name in ("params_file", "namespace"))
    texts = texts_for(path, namespace, "colorpf_follower", NAMES) | arguments
    given = {name: yaml.safe_load(text) for name, text in texts.items()}
    tf, *topics = (LaunchConfiguration(name).perform(context) for name in ("tf", *TOPICS))
    node = Node(
        package="colorpf_ros",
        executable="colorpf_follower",
        namespace=namespace,
        parameters=[given] if given else [],
        remappings=[*zip(TOPICS, topics), ("/tf", tf or "/tf"), ("/tf_static", f"{tf or '/tf'}_static")],
        output="screen",
        on_exit=end_launch,
    )
    return [node]


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value="", description=f"{meaning} By default {str(default).lower()}.")
        for name, (default, meaning) in PARAMETERS.items()
    ]
    return LaunchDescription(
        [
            *declarations,
            *(DeclareLaunchArgument(name, default_value=name, description=meaning) for name, meaning in TOPICS.items()),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(str(Path(__file__).with_name("tracker.launch.py")))),
            OpaqueFunction(function=follower),
        ]
    )
