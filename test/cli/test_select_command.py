"""The window is real: it opens on a private Xvfb screen, and xdotool works the mouse and keys."""

import array
import contextlib
import importlib.util
import os
import queue
import shutil
import signal
import subprocess
import threading
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.evaluation.marking import Choice
from colorpf_ros.evaluation.scoring import overlaps
from colorpf_ros.io.files.box_files import parse_box, read_box_file


@pytest.fixture(scope="module")
def display():
    pytest.importorskip("tkinter")
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1200x900x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                server.wait(60)
            server.kill()


class Window:
    def __init__(self, process, display):
        self.process, self._display = process, display
        self._id = self.do("search --sync --onlyvisible --name ^colorpf.select").split()[0]

    def do(self, actions):
        environment = {**os.environ, "DISPLAY": self._display}
        return subprocess.check_output(["xdotool", *actions.split()], env=environment, text=True, timeout=120)

    def drag(self, x0, y0, x1, y1):
        move = f"mousemove --window {self._id}"
        self.do(f"{move} {x0} {y0} sleep 0.2 mousedown 1 {move} {x1} {y1} mouseup 1")

    def end(self, key):
        self.do(f"mousemove --window {self._id} 5 5 key {key}")  # with no window manager, keys follow the pointer
        out, err = self.process.communicate(timeout=120)
        assert "Traceback" not in err
        return self.process.returncode, out.strip()


@pytest.fixture
def select(start_colorpf, display):
    return lambda *arguments: Window(start_colorpf("select", *arguments, DISPLAY=display), display)


def test_the_last_drag_is_printed_in_the_videos_own_pixels(select, clip):
    window = select(clip.video)  # 320x240, shown twice as large
    window.do("key Return")  # nothing to accept yet
    window.drag(10, 10, 100, 100)
    window.drag(300, 200, 100, 80)
    assert window.end("Return") == (0, "50,40,100,60")


def test_a_large_later_frame_is_shown_shrunk_and_a_drag_stops_at_its_edge(select, tmp_path):
    cv2.imwrite(str(tmp_path / "0.png"), np.zeros((240, 320, 3), np.uint8))
    cv2.imwrite(str(tmp_path / "1.png"), np.zeros((1000, 4080, 3), np.uint8))  # shown at a quarter
    window = select(".", "--start", "1")
    window.drag(1000, 200, 1100, 400)
    assert window.end("Return") == (0, "4000,800,80,200")


def test_a_click_grows_a_box(select, clip):
    window = select(clip.video)
    x, y, w, h = map(round, DemoScene().boxes(0)["ball"])
    window.drag(*[x + w // 2, y + h // 2] * 2)
    assert overlaps([parse_box(window.end("Return")[1])], [parse_box(clip.ball)]) > 0.6


def test_a_recording_is_marked_resumed_and_scored(select, clip, colorpf, compiled, tmp_path, monkeypatch):
    def answer(frame, key):
        window.do(f"search --sync --name Frame.{frame}.of sleep 0.1 key {key}")

    window = select(clip.video, "--mark", "boxes.csv", "--every", "5")
    x, y, w, h = (round(2 * value) for value in parse_box(clip.ball))
    window.drag(x, y, x + w, y + h)
    for frame, key in (0, "Return"), (5, "g"), (10, "BackSpace"), (5, "Return"), (10, "s"), (15, "G"):
        answer(frame, key)
    window.do("search --sync --name Frame.20.of")
    window.process.kill()  # nothing is lost even so
    window.process.wait(60)
    # Resuming asks nothing new of the window, so it runs in this process and accepts each offer.
    accepting = SimpleNamespace(review=lambda picture, offer, heading: (Choice.ACCEPT, offer))
    monkeypatch.setattr("colorpf_ros.cli.select._open_window", lambda title: contextlib.nullcontext(accepting))
    assert colorpf("select", clip.video, "--mark", "boxes.csv", "--every", "10", "--start", "0.1s").out == ""
    marks = {row.frame: row.box for row in read_box_file(tmp_path / "boxes.csv").rows}
    assert list(marks) == [0, 5, 15, 25] and np.isnan(marks.pop(15)).all()
    assert overlaps(list(marks.values()), [clip.scene.boxes(frame)["ball"] for frame in marks]).min() > 0.6
    window = select(clip.video, "--mark", "boxes.csv", "--review")
    answer(0, "s")
    window.do("search --sync --name Frame.5.of.*marked")
    assert window.end("Escape") == (0, "")
    assert "33.3%" in colorpf("evaluate", "boxes.csv", "--seeds=1").out  # wrong where it was said to be gone


def test_marking_overwrites_nothing_else(colorpf, clip, tmp_path):
    for text, cause in ("1,2,3,4\n", "not a file of marks"), ("# source: other.mp4\nframe,x,y,w,h\n", "other.mp4"):
        (tmp_path / "boxes.csv").write_text(text)
        assert cause in colorpf.refused("select", clip.video, "--mark", "boxes.csv")
        assert (tmp_path / "boxes.csv").read_text() == text


def test_escape_prints_no_box(select, clip):
    window = select(clip.video)
    window.drag(10, 10, 100, 100)
    assert window.end("Escape") == (1, "")


def test_ctrl_c_closes_the_window_quietly(select, clip):
    process = select(clip.video).process
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=120) == ("", "") and process.returncode == 130


@pytest.fixture
def ros():
    """A node, on the loopback domain that test/conftest.py sets up."""
    rclpy = pytest.importorskip("rclpy")
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    node = rclpy.create_node("stand", namespace="/select_test", context=context)
    executor = pytest.importorskip("rclpy.executors").SingleThreadedExecutor(context=context)
    executor.add_node(node)
    stopped = threading.Event()

    def spin():
        while not stopped.is_set():
            executor.spin_once(0.05)

    spinner = threading.Thread(target=spin)
    spinner.start()
    yield node
    stopped.set()
    spinner.join(60)
    node.destroy_node()
    context.try_shutdown()


def test_a_box_on_a_live_topic_is_sent_when_the_button_is_released(select, ros):
    messages = pytest.importorskip("sensor_msgs.msg")
    image = messages.Image(height=48, width=64, encoding="mono8", step=64, data=array.array("B", bytes(64 * 48)))
    camera = ros.create_publisher(messages.Image, "image", 1)
    ros.create_timer(0.1, lambda: camera.publish(image))
    regions = queue.Queue()
    ros.create_subscription(messages.RegionOfInterest, "~/select_roi", regions.put, 1)
    window = select("--topic", "/select_test/image", "--node", "/select_test/stand", "--timeout", "60")
    window.drag(100, 50, 300, 350)  # shown ten times as large
    region = regions.get(timeout=60)
    assert (region.x_offset, region.y_offset, region.width, region.height) == (10, 5, 20, 30)
    assert window.end("Escape") == (0, "10,5,20,30")


def test_a_silent_topic_or_no_ros_gets_one_line(start_colorpf, display):
    process = start_colorpf("select", "--topic", "/nothing", "--timeout", "0.2", DISPLAY=display)
    (line,) = [line for line in process.communicate(timeout=120)[1].splitlines() if "[rmw_" not in line]
    assert process.returncode == 2
    assert ("no image came on /nothing" if importlib.util.find_spec("rclpy") else "ROS 2 was not found") in line


def test_no_display_is_said_clearly(colorpf, clip, monkeypatch):
    pytest.importorskip("tkinter")
    monkeypatch.delenv("DISPLAY", raising=False)
    assert "there is no display" in colorpf.refused("select", clip.video)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "SOURCE"),
        ("no.mp4", "no.mp4"),
        ("--topic a --timeout nan", "nan"),
        ("--topic a --start 3", "need a SOURCE"),
        ("0 --mark a.csv", "needs a recording"),
        (". --mark a.csv --every 0", "--every"),
        (". --mark a.mp4", ".csv"),
        (". --mark no/a.csv", "no folder"),
    ],
)
def test_bad_input(colorpf, arguments, cause):
    assert cause in colorpf.refused("select", *arguments.split())
