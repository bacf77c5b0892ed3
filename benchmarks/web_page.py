"""What the browser page costs the robot, and how it does behind a slow link.

    python benchmarks/web_page.py [--link 2mbit] [--size 640x480] [--seconds 20]

Chromium runs on a second host, as in slow_link.py, and the camera's pictures are noisy, so that they compress as badly
as real ones. It needs iproute2, Chromium, and root or user namespaces. Exits 1 if a figure is missed.
"""

import argparse
import contextlib
import itertools
import json
import re
import shutil
import sys
import time

import cv2
import numpy as np
from dds_client import Client, cpu_seconds, start_node, verdict
from geometry_msgs.msg import Twist
from node_cost import Footage, play, raw
from playwright.sync_api import sync_playwright
from slow_link import isolate, laptop, shell

from colorpf_ros.ros.runtime.dds import stay_on_loopback
from colorpf_ros.ros.runtime.process import ros_context, run_quietly
from colorpf_ros.ros.tools.child import FOLLOWER, WEB, Child, parameter_arguments

STOPS = 20
# A picture is oldest just as the next replaces it. Both hosts have one clock.
PROBE = """
window.ages = []; window.presses = [];
let coming, shown;
const parse = JSON.parse, draw = CanvasRenderingContext2D.prototype.drawImage;
JSON.parse = text => { const reply = parse(text); coming = reply.result?.stamp ?? coming; return reply; };
CanvasRenderingContext2D.prototype.drawImage = function (...given) {
  if (shown) ages.push(Date.now() / 1000 - shown);
  shown = coming;
  draw.apply(this, given);
};
addEventListener("pointerdown", event => event.target.id === "stop" && presses.push(Date.now() / 1000), true);
"""


def watch(link, seconds):
    """On the laptop."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.add_init_script(PROBE)
        page.goto(link)
        time.sleep(4)
        page.evaluate("ages.length = 0")
        print("watching", flush=True)
        time.sleep(seconds)
        ages = page.evaluate("ages")
        print("watched", flush=True)
        for wait in np.linspace(1, 1.3, STOPS):
            page.click("#go")
            page.click("#confirm")
            time.sleep(wait)
            page.click("#stop")
        time.sleep(1)
        print(json.dumps({"ages": ages, "presses": page.evaluate("presses")}), flush=True)


def noisy_footage(width, height):
    footage, random = Footage(width, height), np.random.default_rng(0)
    pictures = [np.reshape(each.data, (height, width, 3)) for each in itertools.islice(footage.messages, 58)]
    pictures = [(each + random.normal(0, 6, (height, width, 1))).clip(0, 255).astype(np.uint8) for each in pictures]
    quality = [cv2.IMWRITE_JPEG_QUALITY, 80]
    print(f"The tracker's JPEG has about {len(cv2.imencode('.jpg', pictures[0], quality)[1]) / 1000:.0f} kB")
    footage.messages = itertools.cycle([raw(each, "bgr8") for each in pictures])
    return footage


def shares(client, footage, children, until):
    """Of a core, for each."""
    before, began = [*map(cpu_seconds, children)], time.monotonic()
    while not until(time.monotonic() - began):
        play(client, footage, 15)
    return [(cpu_seconds(child) - then) / (time.monotonic() - began) for child, then in zip(children, before)]


def measure(client, footage, there, args):
    commands = []
    client.node.create_subscription(Twist, "cmd_vel", lambda each: commands.append((time.time(), each != Twist())), 10)
    arguments = parameter_arguments({"address": "192.0.2.1", "start_enabled": False})
    tracker = start_node({"targets.target.box": footage.box, "targets.target.width": 0.5, "field_of_view": 60})
    with tracker, Child([*FOLLOWER, "--ros-args", *arguments]), Child([*WEB, "--ros-args", *arguments]) as web:
        play(client, footage, 150)
        link = re.search(r"Open (\S+)", " ".join(web.lines))[1]
        for name, burst in (args.link, "4kb"), ("1gbit", "1mb"):
            shell(f"tc qdisc replace dev wifi root tbf rate {name} burst {burst} latency 1s")
            with Child([*there, sys.executable, __file__, f"--watch={link}", f"--seconds={args.seconds}"]) as viewer:
                shares(client, footage, [], lambda _, viewer=viewer: viewer.said("watching") or not viewer.running)
                costs = shares(client, footage, [web, tracker], lambda _, viewer=viewer: viewer.said("watched"))
                shares(client, footage, [], lambda _, viewer=viewer: not viewer.running)
            seen = json.loads(viewer.lines[-1])
            moving = [at for at in seen["presses"] if [moves for then, moves in commands if then < at][-1]]
            delays = [next(then for then, moves in commands if then > at and not moves) - at for at in moving]
            age, rate = max(seen["ages"]), len(seen["ages"]) / args.seconds
            print(f"At {name}, with {rate:.1f} pictures a second")
            yield report(f"the oldest picture {age:.2f} s; median {np.median(seen['ages']):.2f}", age < 0.5)
            yield report(f"the slowest of {len(delays)} stops to cmd_vel {max(delays):.3f} s", max(delays) < 0.3)
            yield report(f"CPU {costs[0]:.1%} of a core, {costs[0] / costs[1]:.2f}x the tracker's", costs[0] < costs[1])
        play(client, footage, 120)
        (idle,) = shares(client, footage, [web], lambda seconds: seconds > 10)
        pictures = client.node.count_subscribers("/colorpf/image/compressed")
        print("With no viewer")
        yield report(f"CPU {idle:.2%} of a core, and {pictures} subscribers to pictures", idle < 0.01 and not pictures)


def report(text, met):
    print(f"  {text:60}{verdict(met)}", flush=True)
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--link", default="2mbit", help="as tc takes it (default: 2mbit)")
    parser.add_argument("--size", default="640x480")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--watch", help=argparse.SUPPRESS)
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.watch:
        return watch(args.watch, args.seconds)
    if not args.isolated:
        isolate()
    stay_on_loopback()
    footage = noisy_footage(*map(int, args.size.split("x")))
    with laptop(args.link) as there, ros_context([]), contextlib.closing(Client()) as client:
        met = [*measure(client, footage, there, args)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(run_quietly("web_page", main))
