"""The real node and follower in generated rooms, over DDS on loopback. It needs vision_msgs.

    python benchmarks/following.py [--rooms 1000:1100] [--sensors scan] [NAME:=VALUE...]
    python benchmarks/following.py --cpu

Each room has its own walls, people, camera and distance. A stand-in detector answers at 4 Hz, and 0.27 s late.
Parameters are the follower's. Exits 1 if a figure is missed.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np
from dds_client import verdict

from colorpf_ros.demo.floor_plans import SHOWN, generated
from colorpf_ros.demo.simulation import Simulation
from colorpf_ros.ros.runtime.dds import stay_on_loopback
from colorpf_ros.ros.runtime.process import ros_context, run_quietly
from colorpf_ros.ros.tools.closed_loop import simulate


class InRealTime(Simulation):
    """It notes the CPU time of its two child processes, which are the node and the follower, at each frame."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.used, self._began = [], None

    def drive(self, forward, turn):
        super().drive(forward, turn)
        self._began = self._began or time.monotonic()
        time.sleep(max(self._began + self.time - time.monotonic(), 0))
        children = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
        self.used.append([time.clock_gettime(~int(pid) << 3 | 2) for pid in children])  # clock_getcpuclockid


def cpu():
    world = InRealTime(SHOWN, 640, 480)
    with ros_context([]):
        simulate(world, {"scan"})
    tracker, follower = np.subtract(world.used[-1], world.used[0]) / world.time
    print(f"With a lidar and one target at 640x480 and 15 Hz, the follower takes {follower:.1%} of a core,", end=" ")
    print(f"which is {follower / tracker:.2f} times the tracker's.  {verdict(follower <= tracker)}")
    return follower <= tracker


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parameters", nargs="*")
    parser.add_argument("--rooms", default="1000:1100", help="their seeds; those under 1000 are for tuning")
    parser.add_argument("--sensors", default="scan", choices=["scan", "depth", "none"])
    parser.add_argument("--cpu", action="store_true", help="compare the two nodes' CPU instead")
    args = parser.parse_args()
    stay_on_loopback()
    if args.cpu:
        return int(not cpu())
    rooms = []
    for seed in range(*map(int, args.rooms.split(":"))):
        world = Simulation(generated(seed))
        with ros_context([]):
            score = simulate(world, {args.sensors, "detector"}, {}, dict(each.split(":=") for each in args.parameters))
        is_bad = world.contacts > world.crate_contacts
        rooms.append((score.is_success, score.contacts > 0, is_bad, score.on_another > 1))
        print(f"{seed:5} {'ok  ' if score.is_success else 'FAIL'} {score}", flush=True)
    succeeded, touched, badly, mistaken = np.sum(rooms, axis=0)
    is_met = succeeded >= 0.9 * len(rooms) and not touched if args.sensors != "none" else not badly
    print(f"{succeeded} of {len(rooms)} succeed. It touches something in {touched},", end=" ")
    print(f"a wall or a person in {badly}, and claims someone else in {mistaken}.  {verdict(is_met)}")
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(run_quietly("following", main))
