"""Tracks as rviz markers: a few for each target, placed so that they line up in the Camera display."""

from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any

import cv2
import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from colorpf_ros.boxes import centre
from colorpf_ros.ros.camera import Camera
from colorpf_ros.ros.pose import Place
from colorpf_ros.track import Box, Status, Track

MOST_PARTICLES = 300  # shared among the targets
_UNKNOWN_DEPTH = 1.0  # metres
_RAMP = cv2.applyColorMap(np.linspace(0, 255, 32).astype(np.uint8)[:, None], cv2.COLORMAP_PLASMA)[:, 0] / 255
_WEIGHT_COLOURS = [ColorRGBA(r=r, g=g, b=b, a=1.0) for b, g, r in _RAMP.tolist()]
_GREEN, _AMBER = ColorRGBA(r=0.35, g=0.9, b=0.35, a=1.0), ColorRGBA(r=1.0, g=0.7, b=0.1, a=1.0)
_RED, _WHITE = ColorRGBA(r=1.0, g=0.25, b=0.25, a=1.0), ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)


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

    def of(self, header: Any, tracks: Sequence[Track], places: Mapping[str, Place], camera: Camera) -> Any:
        markers: list[Any] = []
        for track in tracks:
            depth = float(places[track.name].position[2]) if track.name in places else _UNKNOWN_DEPTH
            markers += _Painter(header, track, camera, depth).markers(max(MOST_PARTICLES // len(tracks), 1))
        return self._replacing_shown(header, markers)

    def cleared(self, header: Any) -> Any:
        return self._replacing_shown(header, [])

    def _replacing_shown(self, header: Any, markers: list[Any]) -> Any:
        shown = {(marker.ns, marker.id) for marker in markers}
        stale = [Marker(header=header, ns=ns, id=role, action=Marker.DELETE) for ns, role in self._shown - shown]
        self._shown = shown
        return MarkerArray(markers=markers + stale)


class _Painter:
    def __init__(self, header: Any, track: Track, camera: Camera, depth: float) -> None:
        self._header, self._track, self._camera, self._depth = header, track, camera, depth
        self._dot = float(depth / camera.p[0, 0] * max(camera.height / 480, 1))  # metres that look like one pixel

    def markers(self, most_particles: int) -> Iterator[Any]:
        track = self._track
        colour = _GREEN if track.status == Status.TRACKING else _AMBER
        if len(track.particles):
            yield self._particles(most_particles)
        corners = _corners(track.box)
        yield self._marker(Role.BOX, Marker.LINE_STRIP, [*corners, corners[0]], colour, 2)
        yield self._label(colour)
        for role, visible, shade in ((Role.PARTS, True, colour), (Role.HIDDEN_PARTS, False, _RED)):
            if sides := [end for part in track.parts if part.visible == visible for end in _sides(part.box)]:
                yield self._marker(role, Marker.LINE_LIST, sides, shade, 1)
        if ends := [centre(track.parts[index].box) for edge in track.edges for index in edge]:
            yield self._marker(Role.EDGES, Marker.LINE_LIST, ends, _WHITE, 1)

    def _particles(self, most: int) -> Any:
        stride = -(-len(self._track.particles) // most)
        boxes, weights = self._track.particles[::stride], self._track.weights[::stride]
        marker = self._marker(Role.PARTICLES, Marker.POINTS, boxes[:, :2] + boxes[:, 2:] / 2, _WHITE, 3)
        marker.scale.y = marker.scale.x
        shades = np.sqrt(weights / max(float(weights.max()), 1e-30)) * (len(_WEIGHT_COLOURS) - 1)
        marker.colors = [_WEIGHT_COLOURS[shade] for shade in shades.astype(int).tolist()]
        return marker

    def _label(self, colour: Any) -> Any:
        x, y, w, _ = self._track.box
        marker = self._marker(Role.LABEL, Marker.TEXT_VIEW_FACING, [(x + w / 2, y - 10)], colour, 0)
        marker.pose.position, marker.points = marker.points[0], []
        marker.scale.z = 16 * self._dot
        marker.text = f"{self._track.name}:{self._track.status}"  # rviz draws a space very wide
        return marker

    def _marker(self, role: Role, kind: int, pixels: Any, colour: Any, dots: float) -> Any:
        marker = Marker(header=self._header, ns=self._track.name, id=int(role), type=kind, color=colour)
        marker.scale.x = dots * self._dot
        places = self._camera.behind(np.asarray(pixels, float), self._depth)
        marker.points = [Point(x=x, y=y, z=self._depth) for x, y in places.tolist()]
        return marker


def _corners(box: Box) -> list[tuple[float, float]]:
    x, y, w, h = box
    return [(x, y), (x + w, y), (x + w, y + h), (x, y + h)]


def _sides(box: Box) -> list[tuple[float, float]]:
    a, b, c, d = _corners(box)
    return [a, b, b, c, c, d, d, a]
