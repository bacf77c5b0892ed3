"""Pictures and markers: sent off the tracking thread, newest only."""

import json
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import cv2
import numpy as np
import pytest
from ros_rig import BOX, header_of, moved, near, picture, pixels

from colorpf_ros.ros.conversions import markers
from colorpf_ros.ros.outputs import viewing

# isort: split
from sensor_msgs.msg import CompressedImage, Image
from visualization_msgs.msg import MarkerArray

OTHER = [200.0, 60.0, 50.0, 50.0]
TOPICS = {"image": Image, "image/compressed": CompressedImage, "markers": MarkerArray}


@pytest.fixture
def watch(rig):
    """Subscribes to a topic of a running node, and waits until it flows."""

    def subscribe(topic, frame=None):
        received = rig.listen(TOPICS[topic], f"colorpf/{topic}")
        rig.output(received, picture(BOX) if frame is None else frame)
        return received

    return subscribe


def test_a_subscriber_that_keeps_up_gets_every_one_and_the_jpeg_is_the_same_picture(rig, watch):
    rig.start()
    raw, jpeg, shown = map(watch, TOPICS)
    for step in range(10):
        rig.show(picture(moved(BOX, step)))
        rig.until(lambda: all(header_of(received[-1]) == rig.header for received in (raw, jpeg, shown)))
    assert jpeg[-1].format == "bgr8; jpeg compressed bgr8" and bytes(jpeg[-1].data[:2]) == b"\xff\xd8"
    decoded = cv2.imdecode(np.frombuffer(jpeg[-1].data, np.uint8), cv2.IMREAD_COLOR)
    assert cv2.absdiff(decoded, pixels(raw[-1])).mean() < 4


def test_boxes_go_on_while_a_picture_is_stuck_and_then_only_the_newest_follows(rig, watch, monkeypatch):
    rig.start()
    received = watch("image")
    stuck, free, draw = threading.Event(), threading.Event(), viewing.draw_tracks
    monkeypatch.setattr(viewing, "draw_tracks", lambda *a, **k: (stuck.set(), free.wait(60), draw(*a, **k))[2])
    rig.show(picture(BOX))
    assert stuck.wait(60)
    headers = []
    for step in range(10):
        assert near(rig.show(picture(moved(BOX, step))), moved(BOX, step))
        headers.append(rig.header)
    with rig.node._runner.lock:  # the last frame has been handed over
        free.set()
    rig.until(lambda: received[-1].header == rig.header)
    assert sum(message.header in headers for message in received) == 1


def test_view_rate_holds_pictures_back_but_not_boxes(rig, watch):
    rig.start()
    received = watch("image/compressed")
    rig.until(lambda: received[-1].header == rig.header)
    assert rig.set({"view_rate": 0.001}).successful
    count = len(received)
    assert all(rig.show(picture(BOX)) for _ in range(10))
    assert len(received) == count
    assert rig.set({"view_rate": 0}).successful
    assert rig.output(received, picture(BOX))


def test_a_target_has_one_colour_in_the_picture_and_the_markers_even_when_another_goes(rig, watch):
    def colours():
        box = next(m for m in rig.output(shown, frame).markers if (m.ns, m.id) == ("z", markers.Role.BOX)).color
        column = pixels(rig.output(pictures, frame))[100:120, 225].tolist()
        colour = [round(255 * value) for value in (box.b, box.g, box.r)]
        assert colour in column
        return colour

    frame = picture(BOX, OTHER)
    rig.start({"targets.z.box": OTHER})
    pictures, shown = watch("image", frame), watch("markers", frame)
    before = colours()
    rig.set({"targets.target.box": ""})
    assert colours() == before


def test_deactivating_deletes_the_markers(rig, watch):
    rig.start()
    shown = watch("markers")
    assert rig.transition("deactivate")
    rig.until(lambda: all(marker.action == marker.DELETE for marker in shown[-1].markers))


def test_the_jpeg_follows_a_remapped_picture(rig):
    received = rig.listen(CompressedImage, "debug/compressed")
    rig.start(remap=["~/image:=debug"])
    assert rig.output(received, picture(BOX)).data


def test_a_viewer_behind_a_slow_link_does_not_stop_the_boxes(ros):
    isolated = ["unshare", "--net", "--map-root-user"]  # the script would start twice to do this for itself
    if not shutil.which("tc") or subprocess.run([*isolated, "true"]).returncode:
        pytest.skip("this needs iproute2 and network namespaces")
    script = Path(__file__).parents[3] / "benchmarks/slow_link.py"
    options = ["--isolated", "--seconds=3", "--json", "raw-best-effort", "select"]
    run = subprocess.run([*isolated, sys.executable, script, *options], capture_output=True, text=True, timeout=600)
    raw, select = map(json.loads, run.stdout.splitlines())
    # A picture takes the link 0.37 s, so a node that waited for it would answer one frame in 11.
    assert raw["pictures"] > 0 and raw["answered"] > 0.5
    assert select["selected"] and select["answered"] > 0.5


def test_tracking_goes_on_when_the_middleware_refuses_a_viewing_topic(rig):
    """A clash of types makes it refuse here, as a security policy would."""
    rig.start({"autostart": False})
    rig.node.companion.create_publisher(Image, f"{rig.namespace}/colorpf/markers", 1)
    assert rig.transition("configure") and rig.transition("activate")
    assert rig.show(picture(BOX)) and f"tracking goes on without {rig.namespace}/colorpf/markers" in rig.log
