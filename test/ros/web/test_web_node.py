"""colorpf_web against the real tracker and follower, with no browser."""

import contextlib
import io
import os
import signal
import socket
import stat
from urllib.parse import urlsplit

import pytest
from follower_rig import Robot
from PIL import Image as Picture
from ros_rig import BOX, HEIGHT, PATIENCE, WIDTH, box_of, moved, near, picture
from web_rig import Browser, aiohttp, link_of, web_node

from colorpf_ros.io.files.params import load_params
from colorpf_ros.ros.tools.child import Child

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import Log, ParameterEvent


@pytest.fixture
def browser(rig):
    with web_node(rig.namespace) as web, contextlib.closing(Browser(rig, link_of(rig, web))) as made:
        yield made
    assert web.wait(PATIENCE) == 0 and not web.said("Traceback"), web.lines


def test_everything_needs_the_key_which_no_log_or_topic_holds(rig, tmp_path):
    said = rig.listen(Log, "/rosout"), rig.listen(ParameterEvent, "/parameter_events")
    with web_node(rig.namespace, {**os.environ, "ROS_LOG_DIR": str(tmp_path)}) as web:
        link = link_of(rig, web)
        site, key, _ = link.rsplit("/", 2)
        with contextlib.closing(Browser(rig, link)) as browser:
            assert site.startswith("http://127.0.0.1:") and len(key) >= 22
            status, text, headers = browser.fetch(link[:-1])
            assert status == 200 and "<canvas" in text and "default-src 'self'" in headers["Content-Security-Policy"]
            for wrong in site, f"{site}/{key[:-1]}", f"{site}/{key}x", f"{site}/é":
                asked = [browser.fetch(f"{wrong}/{name}") for name in ("", "page.js", "socket")]
                assert {each[0] for each in [*asked, browser.fetch(f"{wrong}/stop", "POST")]} == {403}
            assert browser.fetch(f"{link}..%2Fserver.py")[0] == 404
            for origin in "http://elsewhere.example", "null", "http://127.0.0.1:1":
                assert browser.fetch(f"{link}stop", "POST", Origin=origin)[0] == 403
                with pytest.raises(aiohttp.WSServerHandshakeError):
                    browser.connect(origin=origin)
            with socket.create_connection(("127.0.0.1", urlsplit(site).port)) as broken:
                broken.sendall(f"GET /{key}/ nonsense\r\n\r\n".encode())
                assert b" 400 " in broken.recv(100)
            browser.connect(origin=site)
            assert browser.state()["tracker"] is None
    logs = "".join(file.read_text() for file in tmp_path.rglob("*.log"))
    assert "listening on" in logs and key not in logs + str(said)
    assert sum(key in line for line in web.lines) == 1


def test_viewers_and_requests_have_limits_but_a_stop_has_none(rig, browser):
    sockets = [browser.connect() for _ in range(5)]
    assert browser.run(sockets[4].receive()).extra == "4 viewers are watching already"
    assert "does not seem to be running" in browser.fetch(f"{browser.link}stop", "POST")[1]
    flood = ['{"do": "state"}'] * 40
    for each, texts in zip(sockets[1:], (["x" * 5000], ['{"do": "follow", "name": "\\ud800"}'], flood)):

        async def closed(each=each, texts=texts):
            with contextlib.suppress(ConnectionError):
                for text in texts:
                    await each.send_str(text)
            return [message async for message in each]

        assert len(browser.run(closed())) < 20
    for do, fields in ("fly", {}), ("choose", {"stamp": 1e30, "points": [[1]]}), ("picture", {"level": 9}):
        assert browser.ask(do, **fields)["error"]
    assert "took too long" in browser.ask("forget", seen=browser.state()["time"] - 5)["error"]


def test_pictures_are_the_newest_at_any_size_and_are_asked_for_only_while_someone_looks(rig, browser):
    rig.start({"field_of_view": 60, "targets.target.width": 0.3})
    topic = f"{rig.namespace}/colorpf/image/compressed"
    browser.meanwhile = lambda: rig.send(picture(BOX))
    (target,) = browser.state(lambda state: state["targets"] and state["tracker"])["targets"]
    assert (target["name"], target["status"], target["is_followed"]) == ("target", "tracking", True)
    assert float(target["distance"]) == pytest.approx(2.15, abs=0.2) and not rig.client.count_subscribers(topic)
    whole, small = browser.picture(), browser.picture(level=4)
    assert [Picture.open(io.BytesIO(each["jpeg"])).width for each in (whole, small)] == [WIDTH, WIDTH // 2]
    assert (small["result"]["width"], small["result"]["height"]) == (WIDTH, HEIGHT)
    browser.meanwhile = lambda: None
    for _ in range(10):
        rig.show(picture(BOX))
    stamps = []
    while reply := browser.ask("picture", level=0)["result"]:
        stamps.append(reply["stamp"])
    assert len(stamps) <= 2 and stamps[-1] == pytest.approx(rig.clock * 1e-9)
    browser.leave()
    rig.until(lambda: not rig.client.count_subscribers(topic))


def test_a_choice_is_made_in_the_picture_that_was_held_and_a_refused_one_forgets_nothing(rig, browser):
    rig.start({"history": 0.3}, box=None)
    browser.meanwhile = lambda: rig.send(picture(BOX))
    browser.state(lambda state: state["tracker"])
    gone = browser.picture()["result"]["stamp"]
    browser.meanwhile = lambda: None
    for _ in range(40):
        rig.show(picture(BOX))
    stamp, (x, y, w, h) = rig.clock * 1e-9, BOX
    assert browser.ask("choose", stamp=stamp, points=[])["result"] == ""
    assert "outside" in browser.ask("choose", stamp=stamp, points=[[-5, 0]])["error"]
    for step in range(60):
        rig.show(picture(moved(BOX, 3 * step)))
    assert browser.ask("choose", stamp=stamp, points=[[x + w, y + h], [x, y]])["result"] == "target"
    assert near(rig.show(picture(moved(BOX, 180))), moved(BOX, 180))
    for refused, cause in (gone, "older than the oldest frame"), (gone + 1000, "stamps went back"):
        assert cause in browser.ask("choose", stamp=refused, points=[[5, 5], [50, 50]])["error"]
    assert near(rig.show(picture(moved(BOX, 180))), moved(BOX, 180))


def test_warnings_of_any_node_are_passed_on_until_they_end(rig, browser):
    reports = rig.client.create_publisher(DiagnosticArray, "/diagnostics", 5)
    status = DiagnosticStatus(level=DiagnosticStatus.ERROR, name="battery", message="low" * 500)
    browser.meanwhile = lambda: reports.publish(DiagnosticArray(status=[status]))
    warning = {"name": "battery", "text": status.message[:500], "level": "error"}
    browser.state(lambda state: warning in state["warnings"])
    status.level = DiagnosticStatus.OK
    browser.state(lambda state: warning not in state["warnings"])


def test_a_stop_is_confirmed_or_else_repeated_and_no_older_go_undoes_it(rig, browser):
    robot = Robot(rig)
    with Child(robot.command()) as follower:
        robot.drive_off()
        browser.meanwhile = robot.see
        before = browser.state(lambda state: state["follower"] and state["follower"]["reason"] == "driving")
        rig.until(lambda: "result" in browser.ask("stop"))
        assert browser.state(lambda state: state["follower"]["enabled"] == "false")
        assert "result" not in browser.ask("go", seen=before["time"]) and robot.speeds == (0, 0)
        assert "result" in browser.ask("go")
        robot.drive_off()
        follower.process.send_signal(signal.SIGSTOP)
        assert "no answer" in browser.ask("go")["error"]  # which must not take effect later
        follower.process.send_signal(signal.SIGCONT)
        robot.says("it is disabled", robot.see)
    browser.state(lambda state: not state["follower"])
    assert "no answer" in browser.ask("stop")["error"]
    with Child(robot.command()):
        robot.says("it is disabled", robot.see)


def test_the_file_of_changes_starts_the_same_robot_with_its_saved_target(rig, browser, tmp_path):
    rig.start({"field_of_view": 60.0, "targets_file": str(tmp_path / "it's saved")})
    browser.meanwhile = lambda: rig.send(picture(BOX))
    with Child(Robot(rig).command()):
        rig.until(lambda: any(each["name"] == "stamped" for each in browser.ask("parameters").get("result", [])))
        described = {each["name"]: each for each in browser.ask("parameters")["result"]}
        assert described["particles"]["accepts"] == "from 1 to 200000" and described["source"]["read_only"]
        assert described["stamped"]["choices"] == ["auto", "true", "false"]
        assert "strips" in described["parts.layout"]["choices"]
        assert "not 0" in browser.ask("set", node="colorpf", name="particles", value=0)["error"]
        assert "0 or more" in browser.ask("set", node="colorpf_follower", name="distance", value=-1)["error"]
        changes = {"particles": 90, "detector.classes": "dog, traffic light", "targets.target.width": 0.3}
        for name, value in [*changes.items(), ("follow", "person_2"), ("distance", 2)]:
            node = "colorpf_follower" if name == "distance" else "colorpf"
            assert "result" in browser.ask("set", node=node, name=name, value=value)
        assert "follow:" not in browser.ask("parameter_file")["result"].partition("/**/colorpf:")[2]
        assert "result" in browser.ask("follow", name="target") and "result" in browser.ask("save")
        (tmp_path / "p.yaml").write_text(text := browser.ask("parameter_file")["result"])
        assert "result" in browser.ask("follow", name="dog")
        assert 'follow: "target"' in text and 'follow: "dog"' in browser.ask("parameter_file")["result"]
    assert "/**/colorpf_follower:\n  ros__parameters:\n    distance: 2.0\n" in text
    assert browser.ask("forget")["result"] == "forgot every target" and rig.get("follow") == ""
    params = load_params(tmp_path / "p.yaml")
    assert params.settings == {"particles": 90} and params.other["detector.classes"] == ["dog", "traffic light"]
    assert (params.targets["target"].box, params.targets["target"].width) == (None, 0.3)
    rig.stop()
    rig.start({"targets.target.model": params.targets["target"].model, **params.other}, box=None)
    rig.until(lambda: near(box_of(rig.boxes[-1]), moved(BOX, 150)), lambda: rig.send(picture(moved(BOX, 150))))


def test_a_service_keeps_its_key_in_a_private_file_and_out_of_the_journal(rig, tmp_path):
    environment = {**os.environ, "JOURNAL_STREAM": "8:1", "HOME": str(tmp_path)}
    environment.pop("TERM", None)
    file = tmp_path / ".config/colorpf/web.key"
    with web_node(rig.namespace, environment) as web:
        link = link_of(rig, web)
    key = file.read_text().strip()
    assert "/KEY/" in link and not web.said(key) and stat.S_IMODE(file.stat().st_mode) == 0o600
    with web_node(rig.namespace, key_file=file) as web:
        assert link_of(rig, web).endswith(f"/{key}/")


def test_bad_parameters_and_a_port_in_use_get_one_line(rig, tmp_path):
    (tmp_path / "key").write_text("1234\n")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        causes = {
            "address already in use": {"port": taken.getsockname()[1]}, "port must be": {"port": 70000},
            "address is empty": {"address": "' '"}, "16 to 128 letters": {"key_file": tmp_path / "key"},
        }  # fmt: skip
        started = {cause: web_node(rig.namespace, **given) for cause, given in causes.items()}
        for cause, web in started.items():
            assert web.wait(PATIENCE) == 2 and len(web.lines) == 1 and web.said(cause), web.lines
