"""A tracker for each camera, in that camera's namespace: ros2 launch colorpf_ros cameras.launch.py cameras:=left,right

The trackers share nothing, so to spread them over hosts, run this on each host with the cameras plugged into it.
The other arguments of tracker.launch.py, such as params_file and preset, apply to all. With web:=true, each
camera has a page, on ports that count up from `port`.
"""

import contextlib
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from colorpf_ros.io.files.yaml_sections import texts_for
from colorpf_ros.ros.web.parameters import PARAMETERS


def wanted_port(context, camera):
    port, path = (LaunchConfiguration(name, default="").perform(context) for name in ("port", "params_file"))
    with contextlib.suppress(ValueError):  # tracker.launch.py will say what is wrong with the file
        port = port or texts_for(path, camera, "colorpf_web", ["port"]).get("port")
    return port or str(PARAMETERS["port"][0])


def trackers(context):
    entries = LaunchConfiguration("cameras").perform(context).replace(",", " ").split()
    cameras = [entry.partition("=")[::2] for entry in entries]
    if not cameras or len({name.strip("/") for name, _ in cameras}) < len(cameras):
        raise RuntimeError("cameras must list one or more namespaces, each once, such as cameras:=left,right")
    default_image = LaunchConfiguration("image").perform(context)
    wanted = [wanted_port(context, name) for name, _ in cameras]
    ports = [
        str(int(port) + wanted[:index].count(port)) if port.isdecimal() and int(port) else port
        for index, port in enumerate(wanted)
    ]
    return [
        GroupAction(
            [
                IncludeLaunchDescription(
                    PythonLaunchDescriptionSource(str(Path(__file__).with_name("tracker.launch.py"))),
                    launch_arguments={"namespace": name, "image": image or default_image, "port": port}.items(),
                )
            ]
        )
        for (name, image), port in zip(cameras, ports)
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "cameras", default_value="left,right", description="Namespaces, each NAME or NAME=/its/image/topic"
            ),
            DeclareLaunchArgument("image", default_value="image_raw", description="The image topic in each namespace"),
            OpaqueFunction(function=trackers),
        ]
    )
