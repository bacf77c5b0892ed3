"""Describes a target after a frame: in numbers from a kernel, and then as a Track."""

import math
from typing import Annotated, Any

import numpy as np

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.base import boxes
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Array, Boxes, Doubles, Doubles2
from colorpf_ros.compute.structs import Struct
from colorpf_ros.filter.rotated_box import RotatedBox, bounds, in_picture
from colorpf_ros.scene.kernel_params import KernelParams
from colorpf_ros.track import Part, Status, Track, WorldPlace
from colorpf_ros.tracking.belief import LOST, STATUSES, Belief
from colorpf_ros.tracking.particle_filter import ParticleFilter
from colorpf_ros.tracking.thresholds import POOR_MATCH
from colorpf_ros.tracking.world.depth_estimator import DepthEstimator

_BOX_ERROR = 0.03  # of a confident estimate, in target sizes


def unseen(name: str, picture: tuple[int, int]) -> Track:
    """A target that has not been found yet, and so is at a place drawn evenly from the picture."""
    anywhere = np.diag([side**2 / 12 for side in picture])
    return Track(name, (0.0, 0.0, 0.0, 0.0), 0.0, Status.LOST, anywhere, (0.0, 0.0), np.empty((0, 4)), np.empty(0), 0.0)


def changed(track: Track, **fields: Any) -> Track:
    """As `dataclasses.replace`, but quick."""
    return _track_of({**vars(track), **fields})


def _track_of(fields: dict[str, Any]) -> Track:
    """From all of its fields. A frozen class's constructor is much slower."""
    made = object.__new__(Track)
    object.__setattr__(made, "__dict__", fields)
    return made


class Report(Struct):
    _numbers: Annotated[np.ndarray, Array(np.float64, 16)]
    _covariance: Annotated[np.ndarray, Array(np.float64, 2, 2)]
    _particles: Boxes
    _weights: Doubles
    _parts: Doubles2  # a box, and how well it shows
    _shown: ParticleFilter
    _params: KernelParams

    def __init__(self, params: KernelParams, shown: ParticleFilter) -> None:
        room = sum(part.particles.count * (1 + len(part.vertex.neighbours)) for part in shown.parts)
        self._particles, self._weights = np.empty((room, 4)), np.empty(room)
        self._parts, self._shown, self._params = np.empty((len(shown.parts), 5)), shown, params

    @kernel
    def write(
        self, picture: Picture, rect: RotatedBox, belief: Belief, velocity: tuple[float, float],
        by_depth: DepthEstimator,
    ) -> None:
        shown, box, confidence, count, effective = self._shown, bounds(rect), min(belief.confidence, 1.0), 0, 0.0
        view, particles, weights = shown.upright, self._particles, self._weights
        cos, sin, (pivot_x, pivot_y) = math.cos(view.angle), math.sin(view.angle), boxes.centre(view.box)
        for index in range(len(shown.parts)):
            part, row = shown.parts[index], self._parts[index]
            row[0], row[1], row[2], row[3] = bounds(RotatedBox(in_picture(view, part.box), view.angle))
            row[4], effective = part.showing, effective + part.particles.effective_size
            own, own_weights = part.particles.boxes, part.particles.weights
            for i in range(len(own)):
                x, y, w, h = own[i, 0], own[i, 1], own[i, 2], own[i, 3]
                if sin:
                    dx, dy = x + w / 2 - pivot_x, y + h / 2 - pivot_y
                    w, h = np.sqrt((w * cos) ** 2 + (h * sin) ** 2), np.sqrt((w * sin) ** 2 + (h * cos) ** 2)
                    x, y = pivot_x + cos * dx - sin * dy - w / 2, pivot_y + sin * dx + cos * dy - h / 2
                particles[count, 0], particles[count, 1], particles[count, 2], particles[count, 3] = x, y, w, h
                weights[count], count = own_weights[i] / len(shown.parts), count + 1
        xx, xy, yy = shown.covariance
        # Sharp likelihoods bunch the particles far tighter than the box is right.
        floor = (_BOX_ERROR / max(confidence, POOR_MATCH)) ** 2 + belief.missing * self._params.motion.noise**2
        floor, anywhere, covariance = floor * box[2] * box[3], (belief.status == LOST) / 12, self._covariance
        covariance[0, 0] = cos * cos * xx - 2 * cos * sin * xy + sin * sin * yy + floor + anywhere * picture.width**2
        covariance[1, 1] = sin * sin * xx + 2 * cos * sin * xy + cos * cos * yy + floor + anywhere * picture.height**2
        covariance[0, 1] = covariance[1, 0] = cos * sin * (xx - yy) + (cos * cos - sin * sin) * xy
        numbers = box + velocity + (confidence, 1.0 * belief.status, effective, rect.angle, 1.0 * count) + rect.box[2:]
        self._numbers[-3] = belief.probability
        for index in range(len(numbers)):
            self._numbers[index] = numbers[index]
        self._numbers[-2], self._numbers[-1] = by_depth.depth, by_depth.error(picture, rect)

    def track(self, name: str, world: WorldPlace | None, by_size: tuple[float | None, float | None]) -> Track:
        x, y, w, h, across, down, confidence, status, effective, angle, count, own_w, own_h, chance, depth, error = (
            self._numbers.tolist()
        )
        graph, particles, weights = self._shown.graph, self._particles[: int(count)], self._weights[: int(count)]
        parts: tuple[Part, ...] = ()
        if graph.edges:
            visible = self._params.parts.visible
            parts = tuple(
                Part(part, tuple(box), showing >= visible, min(showing, 1.0))
                for part, (*box, showing) in zip(graph.names, self._parts.tolist(), strict=True)
            )
        return _track_of({
            "name": name, "box": (x, y, w, h), "confidence": confidence, "status": STATUSES[int(status)],
            "covariance": self._covariance.copy(), "velocity": (across, down), "particles": particles.copy(),
            "weights": weights.copy(), "effective_sample_size": effective, "parts": parts, "edges": graph.edges,
            "angle": angle, "size": (own_w, own_h), "depth": depth or None, "depth_error": error if depth else None,
            "probability": chance, "world": world, "distance": by_size[0], "distance_error": by_size[1],
        })  # fmt: skip
