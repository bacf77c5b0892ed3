"""Tracks as rviz markers: a few for each target, placed so that they line up in the Camera display."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from colorpf_ros.base.boxes import Box, centre
from colorpf_ros.io.drawing import HIDDEN_PART, WHITE, Colour, heaviness, inset, whitened
from colorpf_ros.ros.conversions.camera import Camera
from colorpf_ros.ros.conversions.pose import Place
from colorpf_ros.track import Status, Track

MOST_PARTICLES = 300  # shared among the targets
_UNKNOWN_DEPTH = 1.0  # metres
_STEP_NEARER = 0.002  # of the depth, for each role, so that a later role covers an earlier one
_SHADES = 16


class Role(IntEnum):
    """A marker's id. Its namespace is the target's name."""

    PARTICLES = 0
    BOX = 1
    LABEL = 2
    PARTS = 3
    HIDDEN_PARTS = 4
    EDGES = 5


class Markers:
    """Remembers what is on show, so as to delete what has gone."""

    def __init__(self) -> None:
        self._shown: set[tuple[str, int]] = set()
        self._header = Header()

    def of(
        self, header: Any, tracks: Sequence[Track], places: Mapping[str, Place], camera: Camera,
        colours: Mapping[str, Colour],
    ) -> Any:  # fmt: skip
        self._header = header
        present = [track for track in tracks if track.status != Status.LOST]
        markers: list[Any] = []
        for track in present:
            depth = float(places[track.name].position[2]) if track.name in places else _UNKNOWN_DEPTH
            painter = _Painter(header, track, colours[track.name], camera, depth)
            markers += painter.markers(max(MOST_PARTICLES // len(present), 1))
        return self._replacing_shown(markers)

    def cleared(self) -> Any:
        return self._replacing_shown([])

    def _replacing_shown(self, markers: list[Any]) -> Any:
        shown, header = {(marker.ns, marker.id) for marker in markers}, self._header
        stale = [Marker(header=header, ns=ns, id=role, action=Marker.DELETE) for ns, role in self._shown - shown]
        self._shown = shown
        return MarkerArray(markers=markers + stale)


class _Painter:
    def __init__(self, header: Any, track: Track, colour: Colour, camera: Camera, depth: float) -> None:
        self._header, self._track, self._colour, self._camera, self._depth = header, track, colour, camera, depth
        self._zoom = max(camera.height / 480, 1)
        self._dot = float(depth / camera.p[0, 0] * self._zoom)  # metres that look like one pixel at 640x480

    def markers(self, most_particles: int) -> Iterator[Any]:
        track, colour = self._track, self._colour
        if len(track.particles):
            yield self._particles(most_particles)
        corners = _corners(track.box)
        yield self._marker(Role.BOX, Marker.LINE_STRIP, [*corners, corners[0]], colour, 2)
        yield self._label()
        parts = [(part.visible, inset(part.box, 4 * self._zoom)) for part in track.parts]
        if ends := [end for visible, box in parts if visible for end in _sides(box)]:
            yield self._marker(Role.PARTS, Marker.LINE_LIST, ends, colour, 1)
        if ends := [end for visible, box in parts if not visible for end in _sides(box) + _diagonals(box)]:
            yield self._marker(Role.HIDDEN_PARTS, Marker.LINE_LIST, ends, HIDDEN_PART, 2)
        if ends := [centre(track.parts[index].box) for edge in track.edges for index in edge]:
            yield self._marker(Role.EDGES, Marker.LINE_LIST, ends, WHITE, 1)

    def _particles(self, most: int) -> Any:
        stride = -(-len(self._track.particles) // most)
        boxes, weights = self._track.particles[::stride], self._track.weights[::stride]
        marker = self._marker(Role.PARTICLES, Marker.POINTS, boxes[:, :2] + boxes[:, 2:] / 2, self._colour, 3)
        marker.scale.y = marker.scale.x
        shades = heaviness(weights) * (_SHADES - 1)
        ramp = _ramp(self._colour)
        marker.colors = [ramp[shade] for shade in shades.astype(int).tolist()]
        return marker

    def _label(self) -> Any:
        track = self._track
        x, y, w, _ = track.box
        marker = self._marker(Role.LABEL, Marker.TEXT_VIEW_FACING, [(x + w / 2, y - 12 * self._zoom)], self._colour, 6)
        marker.pose.position, marker.points = marker.points[0], []
        marker.scale.z = 16 * self._dot  # and scale.x is the width of a space
        marker.text = f"{track.name} {track.status}"
        return marker

    def _marker(self, role: Role, kind: int, pixels: Any, colour: Colour, dots: float) -> Any:
        marker = Marker(header=self._header, ns=self._track.name, id=int(role), type=kind, color=_rgba(colour))
        marker.scale.x = dots * self._dot
        depth = self._depth * (1 - _STEP_NEARER * (role - Role.BOX))
        places = self._camera.behind(np.asarray(pixels, float), depth)
        marker.points = [Point(x=x, y=y, z=depth) for x, y in places.tolist()]
        return marker


@functools.cache
def _ramp(colour: Colour) -> list[Any]:
    """Making a message for each particle's own shade would cost more than tracking."""
    return [_rgba(shade) for shade in whitened(colour, np.linspace(0, 1, _SHADES)).tolist()]


def _rgba(colour: Sequence[float]) -> Any:
    blue, green, red = colour
    return ColorRGBA(r=red / 255, g=green / 255, b=blue / 255, a=1.0)


def _corners(box: Box) -> list[tuple[float, float]]:
    x, y, w, h = box
    return [(x, y), (x + w, y), (x + w, y + h), (x, y + h)]


def _sides(box: Box) -> list[tuple[float, float]]:
    a, b, c, d = _corners(box)
    return [a, b, b, c, c, d, d, a]


def _diagonals(box: Box) -> list[tuple[float, float]]:
    a, b, c, d = _corners(box)
    return [a, c, b, d]
