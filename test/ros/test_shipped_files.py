"""The reference page and the files in config/, checked against the code."""

import re
import runpy
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from colorpf_ros.io.files.params import NODE_KEYS, load_params
from colorpf_ros.ros.parameters.config import OPTIONS, SOURCE_OPTIONS, Config, is_known
from colorpf_ros.ros.runtime import dds

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/reference.md").read_text(encoding="utf-8")


def relative(name, namespace):
    return name.replace(f"{namespace}/colorpf/", "~/").removeprefix(f"{namespace}/")


def test_the_reference_tables_are_current():
    refreshed = runpy.run_path(str(ROOT / "scripts/write_reference.py"))["refreshed"]
    assert refreshed(PAGE) == PAGE, "run: python scripts/write_reference.py"


def test_the_reference_lists_the_nodes_topics_and_services(rig):
    from colorpf_ros.ros.conversions import messages
    from colorpf_ros.ros.outputs import publishers

    rig.start({"publish_tf": publishers.TFMessage is not None, "world_frame": "odom"})
    rig.set({"image_transport": "compressed"})
    ends = [*rig.node.subscriptions]
    rig.set({"image_transport": "raw"})
    found = {("in", end.topic, end.msg_type) for end in [*ends, *rig.node.subscriptions]}
    outlets = [*rig.node.publishers, *rig.node.companion.publishers]
    found |= {("out", end.topic, end.msg_type) for end in outlets if end.topic != "/parameter_events"}
    found |= {("service", end.srv_name, end.srv_type) for end in rig.node.services if end.srv_name.startswith("~")}
    named = {
        (way, relative(name, rig.namespace), f"{kind.__module__.split('.')[0]}/{kind.__name__}")
        for way, name, kind in found
    }
    absent = ("vision_msgs",) * (messages.vision is None) + ("tf2_msgs",) * (publishers.TFMessage is None)
    rows = re.findall(r"^\| (in|out|service) \| `(\S+)` \| `(\S+)` \|", PAGE, re.MULTILINE)
    # `detector` is subscribed to only once it is published, which test_node_detector.py does with both types.
    assert named == {row for row in rows if not row[2].startswith(absent) and row[1] != "detector"}
    policy = (ROOT / "docs/deployment.md").read_text(encoding="utf-8").partition("generate_policy")[2]
    assert all(f"`{end.topic.removeprefix(f'{rig.namespace}/')}`" in policy for end in rig.node.companion.publishers)


def test_the_command_line_knows_every_key_that_only_the_node_uses():
    assert {*OPTIONS, "use_sim_time"} - {"preset"} == NODE_KEYS | set(SOURCE_OPTIONS)


def test_the_parameter_file_holds_the_defaults_and_its_examples_are_valid(tmp_path):
    shipped = load_params(ROOT / "config/colorpf.yaml")
    assert Config().changed({"preset": shipped.preset, **shipped.other, **shipped.settings}) == Config()
    text = re.sub(r"(?m)^    # (?= *\w+:)", "    ", (ROOT / "config/colorpf.yaml").read_text())
    (tmp_path / "all.yaml").write_text(text)
    examples = load_params(tmp_path / "all.yaml")
    assert examples.targets and examples.settings and all(map(is_known, examples.settings))
    assert {*examples.other, *examples.settings} >= set(OPTIONS) - {"preset"}
    assert Config().changed({**examples.other, **examples.settings}).options.source_size == "640x480"


def test_rviz_shows_the_nodes_topics_in_the_players_frame():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from colorpf_ros.ros.tools.player import _parse

    manager = yaml.safe_load((ROOT / "config/colorpf.rviz").read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == _parse(["demo"]).frame_id
    picture, overlay = manager["Displays"]
    markers, places, plan, camera = (display["Topic"]["Value"] for display in overlay["Displays"])
    assert picture["Enabled"] and not overlay["Enabled"]
    assert (picture["Topic"]["Value"], markers) == ("colorpf/image", "colorpf/markers")
    assert (places, plan) == ("colorpf/world_markers", "colorpf_follower/markers")
    assert camera == "image", "markers on the annotated picture would show everything twice"


RELEASES = {
    "humble": {"rcl_get_localhost_only"},
    "jazzy": {"rcl_get_localhost_only", "rcl_get_automatic_discovery_range"},
    "kilted": {"rcl_get_automatic_discovery_range"},
}
OLD, NEW = {"ROS_LOCALHOST_ONLY": "1"}, {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


@pytest.mark.parametrize(
    ("release", "environment", "confined"),
    [
        ("humble", OLD, True),
        ("humble", NEW, False),
        ("jazzy", OLD, True),
        ("jazzy", NEW, True),
        ("jazzy", {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOCALHOST_ONLY": "0"}, False),
        ("kilted", OLD, False),
        ("kilted", NEW, True),
    ],
)
def test_the_profile_reaches_the_network_only_if_discovery_does(monkeypatch, release, environment, confined):
    monkeypatch.setattr(dds.rcl, "has", RELEASES[release].__contains__)
    monkeypatch.setattr(dds.os, "environ", environment)
    transports = [kind.text for kind in ElementTree.parse(dds.profile_path()).iterfind(".//{*}type")]
    assert transports == (["SHM"] if confined else ["SHM", "UDPv4"])
    assert bool(dds.ignored_confinement()) == (environment in (OLD, NEW) and not confined)


def test_the_installed_release_is_told_by_what_its_rcl_reads(ros):
    import rclpy

    share = next(filter(Path.exists, (each / "share/rclpy/package.xml" for each in Path(rclpy.__file__).parents)))
    major = int(ElementTree.parse(share).findtext("version").split(".")[0])
    release = "humble" if major < 4 else "jazzy" if major < 8 else "kilted"
    assert set(filter(dds.rcl.has, RELEASES["jazzy"])) == RELEASES[release]


def test_the_users_own_profile_is_left_alone(monkeypatch):
    monkeypatch.setattr(dds.os, "environ", {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"})
    dds.use_large_frame_profile()
    assert dds.os.environ == {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}


@pytest.mark.parametrize(
    ("library", "variable"),
    [
        ("lib/libfastrtps.so.2.6", "FASTRTPS_DEFAULT_PROFILES_FILE"),
        ("lib/libfastdds.so.3.2", "FASTDDS_DEFAULT_PROFILES_FILE"),
        ("lib/aarch64-linux-gnu/libfastdds.so", "FASTDDS_DEFAULT_PROFILES_FILE"),
        ("lib/libddsc.so", "FASTRTPS_DEFAULT_PROFILES_FILE"),
    ],
)
def test_only_the_variable_of_the_installed_fast_dds_is_set(monkeypatch, tmp_path, library, variable):
    (tmp_path / library).parent.mkdir(parents=True)
    (tmp_path / library).touch()
    monkeypatch.setattr(dds.sys, "prefix", str(tmp_path / "python"))
    monkeypatch.setattr(dds, "_SHARED_MEMORY_NEEDED", 0)
    monkeypatch.setattr(dds.os, "environ", {"AMENT_PREFIX_PATH": f"{tmp_path}/overlay:{tmp_path}"})
    dds.use_large_frame_profile()
    assert set(dds.os.environ) == {"AMENT_PREFIX_PATH", variable}


def test_the_advice_on_large_frames_is_for_the_middleware_in_use():
    advice = [dds.advice_for(f"rmw_{name}_cpp") for name in ("fastrtps", "cyclonedds", "zenoh")]
    assert ["PROFILES_FILE" in each for each in advice] == [True, False, False]
    assert "rmem_max" in advice[1] and "rmw_zenoh_cpp" in advice[2]
