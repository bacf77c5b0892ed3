"""The page in Chromium, against the real nodes. `make browser` runs this, and SCREENSHOTS may name a folder."""

import contextlib
import os
import re
import shutil
import signal
import sys
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright
from ros_rig import BOX, HEIGHT, PATIENCE, WIDTH, box_of, moved, near, picture
from web_rig import link_of, web_node

from colorpf_ros.io.files.params import load_params
from colorpf_ros.ros.tools.child import FOLLOWER, NODE, Child, parameter_arguments

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist
from sensor_msgs.msg import Image

PHONE = {"viewport": {"width": 390, "height": 760}, "has_touch": True, "is_mobile": True}
LAPTOP = {"viewport": {"width": 1280, "height": 720}, "color_scheme": "dark"}
MARKUP = '<img src=x onerror="document.title=1">'
expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture(scope="module")
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.fail("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def open_page(chromium):
    contexts, errors = [], []

    def opened(link, device):
        contexts.append(chromium.new_context(**device))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: "Content Security Policy" in message.text and errors.append(message))
        page.on("request", lambda request: urlsplit(link).netloc in request.url or errors.append(request))
        page.goto(link)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert not errors


class Stage(contextlib.ExitStack):
    """The three nodes, and a camera that shows a thing at `box`, or nothing new while that is None."""

    def __init__(self, rig, folder):
        super().__init__()
        self.rig, self.box, self.key_file = rig, BOX, folder / "key"
        self.commands, rig.camera = rig.listen(Twist, "cmd_vel"), rig.client.create_publisher(Image, "image", 5)
        self.start(NODE, {"field_of_view": 60, "targets.target.width": 0.5, "targets_file": folder / "saved"})
        self.follower = self.start(FOLLOWER, {"start_enabled": False})
        self.web = self.enter_context(web_node(rig.namespace, key_file=self.key_file))
        self.link, done = link_of(rig, self.web), threading.Event()
        camera = threading.Thread(target=self._film, args=(done,))
        camera.start()
        self.callback(camera.join)
        self.callback(done.set)

    def has_target_at(self, box):
        self.rig.boxes.clear()
        return self.rig.until(lambda: self.rig.boxes and near(box_of(self.rig.boxes[-1]), box))

    def drives(self, is_driving):
        self.rig.until(lambda: self.commands and (self.commands[-1] != Twist()) == is_driving)

    def start(self, program, parameters):
        arguments = "--ros-args", "-r", f"__ns:={self.rig.namespace}", *parameter_arguments(parameters)
        return self.enter_context(Child([*program, *arguments]))

    def _film(self, done):
        while not done.wait(1 / 15):
            if box := self.box:
                self.rig.send(picture(box), time.time_ns())


@pytest.fixture
def stage(rig, tmp_path):
    with Stage(rig, tmp_path) as made:
        yield made


def on_screen(page, x, y, size=(WIDTH, HEIGHT)):
    """Where a pixel of the camera's picture is shown."""
    area = page.locator("canvas").bounding_box()
    scale = min(area["width"] / size[0], area["height"] / size[1])
    middle = area["x"] + area["width"] / 2, area["y"] + area["height"] / 2
    return [middle[axis] + scale * (each - size[axis] / 2) for axis, each in enumerate((x, y))]


def is_live(page):
    expect(page.locator("#notice")).to_have_text("")


def look(page, name):
    """Stop is whole on the screen and on top, and nothing is wider than the screen."""
    expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
    page.locator("#stop").click(trial=True)
    assert page.evaluate("[...document.querySelectorAll('section')].every(e => e.scrollWidth <= e.clientWidth)")
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"))


def test_on_a_phone_a_tap_chooses_going_takes_two_steps_and_stop_is_confirmed(stage, open_page):
    page = open_page(stage.link, PHONE)
    is_live(page)
    expect(page.locator("#motion")).to_contain_text("Stopped")
    page.touchscreen.tap(*on_screen(page, BOX[0] + 5, BOX[1] + 35))
    assert stage.has_target_at(BOX)
    expect(page.locator("#targets li")).to_contain_text(re.compile(r"target\s*tracking.*\d\.\d m", re.S))
    for _ in range(2):  # a double tap
        page.tap("#go")
    expect(page.locator("#confirm")).to_be_hidden()
    assert not stage.follower.said("enabled")
    page.tap("#go")
    look(page, "phone")
    page.tap("#confirm")
    stage.drives(True)
    page.tap("#stop")
    stage.drives(False)
    expect(page.locator("#motion")).to_contain_text("The follower has confirmed it")
    stage.follower.process.send_signal(signal.SIGSTOP)
    page.tap("#stop")
    expect(page.locator("#motion")).to_contain_text("Stop is not confirmed")
    page.set_viewport_size({"width": 740, "height": 340})
    look(page, "phone-on-its-side")
    stage.follower.process.send_signal(signal.SIGCONT)
    expect(page.locator("#motion")).to_contain_text("Stopped")


def test_a_slow_drag_is_for_the_frame_of_the_press_though_the_thing_has_moved_on(stage, open_page):
    page, (x, y, w, h) = open_page(stage.link, LAPTOP), BOX
    is_live(page)
    page.mouse.move(*on_screen(page, x, y))
    page.mouse.down()
    page.mouse.move(*on_screen(page, x + w, y + h))
    for step in range(50):  # for longer than `history`
        stage.box = moved(BOX, 3 * step)
        time.sleep(0.05)
    expect(page.locator("#notice")).to_contain_text("held")
    page.mouse.up()
    assert stage.has_target_at(stage.box)
    page.click("#save")
    expect(page.locator("#toast")).to_contain_text("Saved the targets in")
    page.click("#forget")
    expect(page.locator("#followed")).to_have_text("nobody")


def test_a_finger_drags_a_box_and_a_pinch_chooses_nothing(stage, open_page):
    page, (x, y, w, h) = open_page(stage.link, PHONE), BOX
    is_live(page)
    session = page.context.new_cdp_session(page)

    def touch(kind, *points):
        places = [dict(zip("xy", on_screen(page, *point)), id=index) for index, point in enumerate(points)]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": places})

    touch("touchStart", (200, 50))
    touch("touchStart", (200, 50), (250, 90))
    touch("touchEnd")
    page.tap("#save")
    expect(page.locator("#toast")).to_contain_text("no targets to save")
    touch("touchStart", (x + w, y + h))
    touch("touchMove", (x, y))
    touch("touchEnd")
    assert stage.has_target_at(BOX)


def test_the_keyboard_chooses_goes_and_stops(stage, open_page):
    stage.box = [WIDTH / 2 + 16, HEIGHT / 2, 40, 56]
    page = open_page(stage.link, LAPTOP)
    is_live(page)
    expect(page.locator("#go")).to_be_visible()
    for key in *["Tab"] * 3, "Enter", *["ArrowRight"] * 2, *["Shift+ArrowRight"] * 5, *["Shift+ArrowDown"] * 7:
        page.keyboard.press(key)
    look(page, "keyboard")
    page.keyboard.press("Enter")
    assert stage.has_target_at(stage.box)
    for key in "Shift+Tab", "Enter", "Tab", "Enter":
        page.keyboard.press(key)
    stage.drives(True)
    page.keyboard.press("Escape")
    stage.drives(False)


def test_names_and_warnings_stay_text_and_another_target_can_be_followed(rig, stage, open_page):
    page, reports = open_page(stage.link, PHONE), rig.client.create_publisher(DiagnosticArray, "/diagnostics", 5)
    is_live(page)
    assert rig.set({"targets.first.box": BOX}).successful
    assert rig.set({f"targets.{MARKUP}.box": [200.0, 20.0, 40.0, 40.0]}).successful
    page.locator("#targets li", has_text=MARKUP).get_by_role("button").tap()
    expect(page.locator("#followed")).to_have_text(MARKUP)
    warning = DiagnosticStatus(level=DiagnosticStatus.WARN, name=MARKUP, message=f"{MARKUP}{'low' * 40}")
    shown = page.locator("#warnings li", has_text=f"{MARKUP}low")
    rig.until(shown.count, lambda: reports.publish(DiagnosticArray(status=[warning])))
    look(page, "markup")
    assert page.title() == "colorpf" and not page.locator("img").count()


def test_tuning_shows_a_refusal_and_downloads_the_changes(rig, stage, open_page, tmp_path):
    stage.follower.stop()
    page = open_page(stage.link, LAPTOP)
    page.get_by_role("button", name="Tune").click()
    expect(page.locator("#parameters b").first).to_have_text("targets.target.width")
    stage.start(FOLLOWER, {"start_enabled": False})  # whose parameters must then take their place at the top
    expect(page.locator("#parameters b").first).to_have_text("distance")
    for name, text in ("particles", "0"), ("distance", "1.5"):
        page.get_by_label(name, exact=True).fill(text)
        page.keyboard.press("Enter")
    expect(page.locator("#parameters li", has_text="Refused")).to_contain_text("from 1 to 200000, not 0")
    expect(page.get_by_label("particles", exact=True)).to_have_value("80")
    page.get_by_label("preset").select_option("rgb")
    expect(page.get_by_label("particles", exact=True)).to_have_value("300")
    look(page, "tune")
    page.fill("#search", "Exposure balance")
    page.get_by_label("follow_light").check()
    rig.until(lambda: rig.get("follow_light"))
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "p.yaml")
    params = load_params(tmp_path / "p.yaml")
    assert (params.preset, params.settings, params.other["field_of_view"]) == ("rgb", {"follow_light": True}, 60)
    assert "    distance: 1.5\n" in (tmp_path / "p.yaml").read_text()


def test_a_stopped_picture_is_marked_and_the_page_reconnects_or_says_why_not(rig, stage, open_page):
    page, port = open_page(stage.link, PHONE), urlsplit(stage.link).port
    is_live(page)
    stage.box = None
    expect(page.locator("#notice")).to_contain_text("The picture stopped")
    page.touchscreen.tap(*on_screen(page, 70, 100))
    expect(page.locator("#toast")).to_contain_text("Nothing can be chosen")
    look(page, "stopped")
    stage.box = BOX
    assert stage.web.stop() == 0
    expect(page.locator("#motion")).to_contain_text("The robot may be moving")
    page.tap("#stop")
    expect(page.locator("#motion")).to_contain_text("The robot cannot be reached")
    with web_node(rig.namespace, port=port, key_file=stage.key_file):
        is_live(page)
        rig.until(lambda: stage.follower.said("disabled"))
    with web_node(rig.namespace, port=port):
        expect(page.locator("#notice")).to_contain_text("This link has expired")


def test_make_web_follows_whoever_is_tapped(rig, open_page):
    with Child([sys.executable, "-m", "colorpf_ros.ros.demo", "--web", "--port=0"]) as demo:
        page = open_page(link_of(rig, demo), LAPTOP | {"color_scheme": "light"})
        is_live(page)
        page.mouse.click(*on_screen(page, 320, 200, (640, 480)))
        expect(page.locator("#toast")).to_contain_text("Chose")
        expect(page.locator("#targets")).to_contain_text("3.5 m")
        page.click("#go")
        page.click("#confirm")
        expect(page.locator("#targets")).to_contain_text(re.compile(r" 2\.\d m"))
        look(page, "laptop")
    assert demo.wait(PATIENCE) == 0
