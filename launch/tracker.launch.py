"""The tracker on one camera: ros2 launch colorpf_ros tracker.launch.py image:=/camera/image_raw box:=200,150,80,120"""

import posixpath
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from colorpf_ros.presets import PRESETS

CONFIG = Path(get_package_share_directory("colorpf_ros")) / "config"
ARGUMENTS = {
    "image": ("image", "The camera's image topic, without /compressed"),
    "camera_info": ("", "Its CameraInfo topic; by default camera_info beside the image topic"),
    "depth": ("", "The depth image that is aligned to it, raw or ending in /compressedDepth"),
    "field_of_view": ("", "Degrees across the picture, for a camera with no calibration"),
    "image_transport": ("", "raw or compressed; by default as in the parameter file"),
    "source": ("", "A device, RTSP or HTTP address, GStreamer pipeline or file to read in place of image"),
    "source_size": ("", "The size of the source's frames, such as 640x480"),
    "source_rate": ("", "The source's frames a second"),
    "calibration_file": ("", "A camera_calibration YAML file, in place of camera_info"),
    "params_file": (str(CONFIG / "colorpf.yaml"), "The parameter file"),
    "preset": ("", "default, rgb, hue, parts or gabor; by default as in the parameter file"),
    "box": ("", "x,y,w,h of a target in the first frame"),
    "namespace": ("", "The namespace of the node"),
    "use_sim_time": ("", "true to follow /clock, as when a bag is played"),
    "rviz": ("false", "true to open rviz2"),
    "frame_id": ("", "The frame_id of the images: given to a source's, and rviz2's fixed frame; by default camera"),
    "required": ("true", "false to keep the rest of a launch running when the tracker ends"),
}


def is_true(text):
    return text.lower() in ("true", "1", "yes", "on")


def end_launch(event, context):
    if context.is_shutdown:
        return None
    if event.returncode:  # raised, so that `ros2 launch` fails too
        raise RuntimeError(f"the tracker ended with exit code {event.returncode}; its last lines are above")
    return Shutdown(reason="the tracker ended")


def nodes(context):
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    params_file = Path(given["params_file"]).expanduser()
    if not params_file.is_file():  # launch_ros would only warn, and run on the defaults
        raise RuntimeError(f"params_file: no such file: {params_file}")
    for name, choices in (("preset", PRESETS), ("image_transport", ("raw", "compressed"))):
        if given[name] and given[name] not in choices:
            raise RuntimeError(f"{name} must be one of {', '.join(choices)}, not {given[name]!r}")
    same_name = (
        "preset", "image_transport", "source", "source_size", "source_rate", "calibration_file", "frame_id",
        "field_of_view",
    )  # fmt: skip
    texts = {**{name: given[name] for name in same_name}, "targets.target.box": given["box"]}
    overrides = {key: ParameterValue(text, value_type=str) for key, text in texts.items() if text}
    clock = {"use_sim_time": is_true(given["use_sim_time"])} if given["use_sim_time"] else {}
    camera_info = given["camera_info"] or posixpath.join(posixpath.dirname(given["image"]), "camera_info")
    tracker = Node(
        package="colorpf_ros",
        executable="colorpf_node",
        name="colorpf",
        namespace=given["namespace"],
        parameters=[str(params_file), *filter(None, [overrides | clock])],
        remappings=[("image", given["image"]), ("camera_info", camera_info), ("depth", given["depth"] or "depth")],
        output="screen",
        on_exit=end_launch if is_true(given["required"]) else None,
    )
    if not is_true(given["rviz"]):
        return [tracker]
    viewer = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(Path(__file__).with_name("viewer.launch.py"))),
        launch_arguments={"view_transport": "raw", "frame_id": given["frame_id"] or "camera"}.items(),
    )
    return [viewer, tracker]  # in this order, so that nothing has started if rviz2 is missing


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=nodes)])
