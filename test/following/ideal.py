"""The planner in closed loop with no ROS, and a tracker that is noisy and late but never takes the wrong person."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from colorpf_ros.base.rigid import IDENTITY
from colorpf_ros.demo.simulation import BEAMS, FARTHEST, PERSON_WIDTH, RATE, Simulation
from colorpf_ros.following.plane import FORWARD_CAMERA
from colorpf_ros.following.planner import Limits, Plan, Planner
from colorpf_ros.following.ranging import Sighting
from colorpf_ros.following.scans import Lidar, depth_scan


class Step(NamedTuple):
    plan: Plan
    gap: float
    position: complex
    is_seen: bool
    lag: float


def in_view(world):
    """Each person's place in the robot's frame, if most of them shows."""
    places = world.pose.to_robot(np.array(world.people))
    half, found = math.radians(world.plan.field_of_view) / 2, {}
    for index, place in enumerate(places):
        rays = place + np.linspace(-0.5j, 0.5j, 5) * PERSON_WIDTH
        shows = (np.abs(np.angle(rays)) < half) & (world._cast(rays)[0] > 1)
        for other in places[np.abs(places) < abs(place) - 0.01]:
            shows &= np.abs(np.angle(rays / other)) > 0.22 / abs(other)
        if shows.sum() >= 3:
            found[index] = place
    return found


def points_of(world, depth):
    rows, columns = np.mgrid[: world.height, : world.width] + 0.5
    rays = np.dstack([columns - world.width / 2, rows - world.height / 2, np.full(rows.shape, world.focal)])
    return rays / world.focal * np.where((depth > 0.25) & (depth < 8), depth, np.nan)[..., None]


def run(plan, sensor="scan", delay=1, **limits):
    """Gives the world at the end, and a Step for each frame."""
    world, planner, lidar, random = Simulation(plan, 64, 48), Planner(), Lidar(), np.random.RandomState(plan.seed)
    planner.limits = Limits(**{"distance": plan.distance, "max_speed": 1.2, "look_for": 8.0} | limits)
    planner.has_odometry, planner.half_view = True, math.radians(plan.field_of_view) / 2
    late, bias, speed, frames, unconfirmed = deque(maxlen=delay + 1), 0.0, 0.0, [], 0
    while world.time < plan.seconds:
        late.append((world.time, world.odometry, in_view(world)))
        (then, pose, seen), bias = late[0], 0.97 * bias + random.normal(0, 0.025)
        planner.move_to(world.odometry)
        planner.frame_age = world.time - then
        if sensor == "scan" and len(frames) % 2 == 0:
            scan = lidar.scan(world.ranges(), 0.0, BEAMS[1], (0.1, FARTHEST), IDENTITY, planner.limits.radius)
            planner.obstacles.add_scan(sensor, scan, world.odometry, world.time)
        elif sensor == "depth":
            scan = depth_scan(points_of(world, world.view()[1]), FORWARD_CAMERA)
            planner.obstacles.add_scan(sensor, scan, world.odometry, world.time)
        error = (bias + random.normal(0, 0.02)) * (0.1 if sensor == "depth" else 1)
        seen = {index: place * (1 + error) for index, place in seen.items()}
        unconfirmed = max(unconfirmed - 1, 0) if 0 in seen else min(unconfirmed + 1, 12)
        own = seen.pop(0, 0) * (not unconfirmed)  # a return takes a while to confirm
        others = pose.to_world(np.outer([*seen.values()], (1,) if sensor == "depth" else (1, 0.8)).ravel() + 0j)
        if own:
            deviation = abs(own) * (0.02 if sensor == "depth" else 0.12)
            planner.note_target(Sighting(then, pose, own / abs(own), abs(own), deviation))
        planner.note_people(others, pose, then)
        if own:
            command = planner.follow()
        elif then - planner.target.seen_at < planner.limits.look_for:
            command = planner.look(world.time)
        else:
            command = Plan(0.0, 0.0, "lost")
        speed = min(command.forward, max(speed, 0) + planner.limits.max_acceleration / RATE)
        world.drive(speed, np.clip(command.turn, -planner.limits.max_turn, planner.limits.max_turn))
        frames.append(Step(command, world.gap, world.pose.position, bool(own), planner.lag))
    return world, frames


def has_arrived(world):
    return 0 in in_view(world) and world.gap < world.plan.distance + 1
