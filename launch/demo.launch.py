"""The tracker with a player, on the drawn scene or on your own footage: ros2 launch colorpf_ros demo.launch.py"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from colorpf_ros.io.passwords import redacted


def nodes(context):
    source, box, loop = (LaunchConfiguration(name).perform(context) for name in ("source", "box", "loop"))
    if source == "demo" and not box:
        from colorpf_ros.demo.scene import DemoScene

        box = ",".join(f"{value:.1f}" for value in next(iter(DemoScene().boxes(0).values())))
    # The node opens an address itself: launch would print the player's command line, password and all, if it failed.
    direct = "://" in source or redacted(source) != source
    tracker = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(Path(__file__).with_name("tracker.launch.py"))),
        launch_arguments={"box": box, "source": source if direct else ""}.items(),
    )
    if direct:
        return [tracker]
    player = Node(
        package="colorpf_ros",
        executable="colorpf_player",
        namespace=LaunchConfiguration("namespace", default=""),
        arguments=[source, *["--loop"] * (loop.lower() == "true")],
        output="screen",
        on_exit=Shutdown(),
    )
    return [tracker, player]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("source", default_value="demo", description="Any source that the player takes"),
            DeclareLaunchArgument("box", default_value="", description="x,y,w,h of a target in the first frame"),
            DeclareLaunchArgument("loop", default_value="true", description="false to end with the source"),
            DeclareLaunchArgument("preset", default_value="", description="default, rgb, hue, parts or gabor"),
            DeclareLaunchArgument("rviz", default_value="false", description="true to open rviz2"),
            DeclareLaunchArgument("web", default_value="false", description="true to serve the browser page"),
            OpaqueFunction(function=nodes),
        ]
    )
