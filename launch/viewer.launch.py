"""rviz2 alone, for a laptop that watches a tracker on a robot: ros2 launch colorpf_ros viewer.launch.py"""

import posixpath
import tempfile
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

ARGUMENTS = {
    "namespace": ("", "The namespace of the tracker"),
    "view_transport": ("compressed", "compressed for a network, or raw on the robot itself"),
    "image": ("image", "The camera's image topic, which the optional overlay draws the markers on"),
    "frame_id": ("camera", "The frame_id of the images, which the overlay needs as its fixed frame"),
    "world_frame": ("", "The tracker's world_frame. It is then the fixed frame, and the 3D view is from above"),
    "tf": ("/tf", "The topic of the transforms. That of the static ones is this with _static added"),
    "use_sim_time": ("", "true to follow /clock, as when a bag is played"),
}
FROM_ABOVE = {"Distance": 6.0, "Focal Point": {"X": 0, "Y": 0, "Z": 0}, "Pitch": 1.0, "Yaw": 3.14}


def require(package, otherwise=""):
    if package not in get_packages_with_prefixes():
        cure = f"apt install ros-$ROS_DISTRO-{package.replace('_', '-')}"
        raise RuntimeError(f"{package} is not installed: {cure}{otherwise}")


def nodes(context):
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    if given["view_transport"] not in ("raw", "compressed"):
        raise RuntimeError(f"view_transport must be raw or compressed, not {given['view_transport']!r}")
    suffix = "/compressed" * (given["view_transport"] == "compressed")
    require("rviz2")
    if suffix:
        require("compressed_image_transport", ", or add view_transport:=raw")

    def absolute(topic):
        """rviz2's Camera display finds the calibration only beside an absolute name."""
        pushed = context.launch_configurations.get("ros_namespace", "")
        return posixpath.normpath(posixpath.join("/", pushed, given["namespace"], topic))

    camera = absolute(given["image"])
    topics = {"image": camera + suffix, "colorpf/image": absolute("colorpf/image") + suffix}
    config = yaml.safe_load(Path(get_package_share_directory("colorpf_ros"), "config/colorpf.rviz").read_text())
    picture, overlay = config["Visualization Manager"]["Displays"]
    for display in (picture, *overlay["Displays"]):
        topic = display["Topic"]["Value"]
        display["Topic"]["Value"] = topics.get(topic, absolute(topic))
    if given["world_frame"]:  # the view keeps the world's axes, and moves with the camera
        config["Visualization Manager"]["Views"]["Current"] |= {**FROM_ABOVE, "Target Frame": given["frame_id"]}
    with tempfile.NamedTemporaryFile("w", prefix="colorpf-", suffix=".rviz", delete=False) as file:
        yaml.safe_dump(config, file, sort_keys=False)
    # The tracker's copy of the calibration holds for an uncalibrated camera too, and is what placed the markers.
    calibrations = [posixpath.join(posixpath.dirname(each), "camera_info") for each in {camera, camera + suffix}]
    remappings = [(topic, absolute("colorpf/camera_info")) for topic in calibrations]
    remappings += [("/tf", given["tf"] or "/tf"), ("/tf_static", f"{given['tf'] or '/tf'}_static")]
    viewer = Node(
        package="rviz2",
        executable="rviz2",
        namespace=given["namespace"],
        arguments=["-d", file.name, "-f", given["world_frame"].lstrip("/") or given["frame_id"]],
        remappings=remappings,
        parameters=[{"use_sim_time": given["use_sim_time"].lower() in ("true", "1", "yes", "on")}],
    )
    tidy = OnShutdown(on_shutdown=lambda *_: Path(file.name).unlink(missing_ok=True))
    return [RegisterEventHandler(tidy), LogInfo(msg=f"showing {picture['Topic']['Value']}"), viewer]


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=nodes)])
