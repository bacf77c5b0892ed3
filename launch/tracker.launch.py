"""The tracker on one camera: ros2 launch colorpf_ros tracker.launch.py image:=/camera/image_raw box:=200,150,80,120"""

import difflib
import posixpath
import sys
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.launch_description_sources import (
    PythonLaunchDescriptionSource,
    get_launch_description_from_python_launch_file,
)
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from colorpf_ros.io.files.params import Params, load_params, name_for_a_box
from colorpf_ros.io.files.yaml_sections import texts_for
from colorpf_ros.presets import PRESETS
from colorpf_ros.ros.web.parameters import PARAMETERS as WEB_PARAMETERS

CONFIG = Path(get_package_share_directory("colorpf_ros")) / "config"
ARGUMENTS = {
    "image": ("image", "The camera's image topic, without /compressed"),
    "camera_info": ("", "Its CameraInfo topic; by default camera_info beside the image topic"),
    "depth": ("", "The depth image that is aligned to it, raw or ending in /compressedDepth"),
    "detector": ("", "A detector's topic, of vision_msgs/Detection2DArray or yolo_msgs/DetectionArray"),
    "detector.model": ("", "A detector for the node to run itself: yolox_nano, or an ONNX file"),
    "reid.model": ("", "A network that tells people apart: osnet, or an ONNX file"),
    "verifier.model": ("", "A network that checks the followed box: nanotrack, or a folder with its files"),
    "networks.cpu_share": ("", "The most of one core that those networks may use"),
    "detector.classes": ("", "The detector's classes to track, such as person,dog; by default all"),
    "detector.min_score": ("", "The least score that starts a track"),
    "detector.width": ("", "The width of the picture that the detector's boxes are in, if it is not the image"),
    "detector.height": ("", "Its height, if it is not square"),
    "detector.resize": ("", "How it was made from the image: stretch, crop, pad or pad_bottom_right"),
    "follow": ("", "The name of the target to follow, or a class whose largest is followed, such as person"),
    "follow_next": ("", "true to follow another of that class once the first is gone, as when fetching balls"),
    "field_of_view": ("", "Degrees across the picture, for a camera with no calibration"),
    "world_frame": ("", "A frame that stands still, such as odom, for the node to use the camera's pose from TF"),
    "tf": ("/tf", "The topic of the transforms. That of the static ones is this with _static added"),
    "image_transport": ("", "raw or compressed; by default as in the parameter file"),
    "reliability": ("", "auto, reliable or best_effort, for the image subscription"),
    "rectified": ("", "true if the images are already rectified"),
    "rotate": ("", "0, 90, 180 or 270 degrees to turn the pictures clockwise, for a camera that is not upright"),
    "source": ("", "A device, a stream's address, a GStreamer pipeline or a file to read in place of image"),
    "source_size": ("", "The size of the source's frames, such as 640x480"),
    "source_rate": ("", "The source's frames a second"),
    "keep_headers": ("", "true for a bag that is the source to keep its recorded stamps and frame"),
    "calibration_file": ("", "A calibration from camera_calibration or OpenCV, in place of camera_info"),
    "params_file": (str(CONFIG / "colorpf.yaml"), "The parameter file"),
    "preset": ("", "default, rgb, hue, parts or gabor; by default as in the parameter file"),
    "parts.layout": ("", "strips or grid for multi-part mode, which copes better with a target that is partly hidden"),
    "threads": ("", "The most threads that the tracker may use"),
    "box": ("", "x,y,w,h of a target in the first frame"),
    "target_width": ("", "The real width, in metres, of that target, or of the one that is followed or chosen later"),
    "publish_tf": ("", "true to publish each target that has a pose as a TF frame"),
    "view_rate": ("", "The most pictures and markers to send each second"),
    "namespace": ("", "The namespace of the node"),
    "use_sim_time": ("", "true to follow /clock, as when a bag is played"),
    "rviz": ("false", "true to open rviz2"),
    "web": ("false", "true to serve a page on which a browser can watch, choose, tune and stop"),
    "frame_id": ("", "The frame_id of the images: given to a source's, and rviz2's fixed frame"),
    "required": ("true", "false to keep the rest of a launch running when the tracker ends"),
}
ARGUMENTS |= {name: ("", f"{text} By default {value or 'none'}") for name, (value, text) in WEB_PARAMETERS.items()}
NOT_PARAMETERS = (
    "image", "camera_info", "depth", "detector", "params_file", "box", "target_width", "namespace", "use_sim_time",
    "rviz", "required", "tf", "web", *WEB_PARAMETERS,
)  # fmt: skip
CHOICES = {"preset": PRESETS, "image_transport": ("raw", "compressed"), "rotate": ("0", "90", "180", "270")}


def is_true(text):
    return text.lower() in ("true", "1", "yes", "on")


def end_launch(event, context):
    if context.is_shutdown:
        return None
    if event.returncode:  # raised, so that `ros2 launch` fails too
        raise RuntimeError(f"the tracker ended with exit code {event.returncode}; its last lines are above")
    return Shutdown(reason="the tracker ended")


def read_params(params_file, namespace):
    try:
        return load_params(params_file, posixpath.join("/", namespace.strip("/"), "colorpf"))
    except ValueError:  # the node will say what is wrong with the file
        return Params()


def warn_of_unknown_arguments():
    """ros2 launch takes any argument in silence. One that is given to a user's own launch file may be meant for it."""
    started = next((word for word in sys.argv if word.endswith(".launch.py")), "")
    own = Path(__file__).parent / started
    if "colorpf_ros" not in sys.argv or not own.is_file():
        return
    declared = get_launch_description_from_python_launch_file(str(own)).get_launch_arguments()
    known = {*ARGUMENTS, *(each.name for each in declared)}
    for name in (word.partition(":=")[0] for word in sys.argv if ":=" in word):
        if name not in known:
            nearest = difflib.get_close_matches(name, known, 1, 0.0)[0]
            advice = f"the nearest is {nearest}, and any other parameter goes in the params_file"
            get_logger("colorpf").warning(f"{name} is not an argument of {started}, and is ignored; {advice}")


def page(given, params_file):
    """The robot goes on if this ends. Its output goes only to the screen, as the link holds the key."""
    texts = texts_for(params_file, given["namespace"], "colorpf_web", WEB_PARAMETERS)
    texts |= {name: given[name] for name in WEB_PARAMETERS if given[name]}
    values = {name: ParameterValue(text, value_type=str) for name, text in texts.items() if text}
    return Node(
        package="colorpf_ros",
        executable="colorpf_web",
        namespace=given["namespace"],
        parameters=[values] if values else [],
        output="screen",
    )


def nodes(context):
    warn_of_unknown_arguments()
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    for name, text in given.items():
        if name != "source" and "://" in text:  # the node would die, and launch would log the password in its command
            raise RuntimeError(f"{name} cannot be an address; give a camera's address as source")
    params_file = Path(given["params_file"]).expanduser()
    if not params_file.is_file():  # launch_ros would only warn, and run on the defaults
        raise RuntimeError(f"params_file: no such file: {params_file}")
    for name, choices in CHOICES.items():
        if given[name] and given[name] not in choices:
            raise RuntimeError(f"{name} must be one of {', '.join(choices)}, not {given[name]!r}")
    texts = {name: text for name, text in given.items() if name not in NOT_PARAMETERS}
    params = read_params(params_file, given["namespace"])
    target = name_for_a_box(params.targets)
    texts |= {f"targets.{target}.box": given["box"], f"targets.{target}.width": given["target_width"]}
    overrides = {key: ParameterValue(text, value_type=str) for key, text in texts.items() if text}
    clock = {"use_sim_time": is_true(given["use_sim_time"])} if given["use_sim_time"] else {}
    camera_info = given["camera_info"] or posixpath.join(posixpath.dirname(given["image"]), "camera_info")
    further_inputs = [(name, given[name] or name) for name in ("depth", "detector")]
    further_inputs += [("/tf", given["tf"] or "/tf"), ("/tf_static", f"{given['tf'] or '/tf'}_static")]
    tracker = Node(
        package="colorpf_ros",
        executable="colorpf_node",
        name="colorpf",
        namespace=given["namespace"],
        parameters=[str(params_file), *filter(None, [overrides | clock])],
        remappings=[("image", given["image"]), ("camera_info", camera_info), *further_inputs],
        output="screen",
        on_exit=end_launch if is_true(given["required"]) else None,
    )
    started = [tracker, page(given, params_file)] if is_true(given["web"]) else [tracker]
    if not is_true(given["rviz"]):
        return started
    in_file = params.settings | params.other
    source, frame, world = (given[key] or str(in_file.get(key, "")) for key in ("source", "frame_id", "world_frame"))
    own_frame = posixpath.join(given["namespace"].strip("/") if source else "", "camera")
    viewer = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(Path(__file__).with_name("viewer.launch.py"))),
        launch_arguments={"view_transport": "raw", "frame_id": frame or own_frame, "world_frame": world}.items(),
    )
    return [viewer, *started]  # in this order, so that nothing has started if rviz2 is missing


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=nodes)])
