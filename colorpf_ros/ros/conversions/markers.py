"""Tracks as rviz markers: a few for each target, placed so that they line up in the Camera display."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from visualization_msgs.msg import Marker

from colorpf_ros.base.boxes import Box, centre
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.geometry.place import Place
from colorpf_ros.io.drawing import HIDDEN_PART, WHITE, Colour, inset, place_dots
from colorpf_ros.ros.conversions.cdr import Writer
from colorpf_ros.ros.conversions.wire import ImageHeader
from colorpf_ros.track import Status, Track

MOST_PARTICLES = 300  # shared among the targets
_UNKNOWN_DEPTH = 1.0  # metres
_STEP_NEARER = 0.002  # of the depth, for each role, so that a later role covers an earlier one


class Role(IntEnum):
    """A marker's id. Its namespace is the target's name."""

    PARTICLES = 0
    BOX = 1
    LABEL = 2
    PARTS = 3
    HIDDEN_PARTS = 4
    EDGES = 5
    PLACE = 6
    UNCERTAINTY = 7
    TRAIL = 8
    RAY = 9


class MarkerFields(NamedTuple):
    """The fields of a Marker that are used."""

    ns: str
    role: Role
    kind: int = 0
    action: int = Marker.ADD
    position: Sequence[float] = (0, 0, 0)
    scale: Sequence[float] = (0, 0, 0)
    colour: Colour = (0, 0, 0)
    points: np.ndarray = np.empty((0, 3))
    colours: np.ndarray = np.empty((0, 4))
    text: str = ""
    rotation: Sequence[float] = (0, 0, 0, 1)
    opacity: float = 1.0

    def write(self, writer: Writer, header: ImageHeader, frame_locked: bool) -> None:
        """Marker has had these fields, in this order, since Humble."""
        writer.header(*header)
        writer.text(self.ns)
        writer.numbers("i", self.role, self.kind, self.action)
        writer.numbers("d", *self.position, *self.rotation, *self.scale)
        writer.numbers("f", *(level / 255 for level in reversed(self.colour)), self.opacity)
        writer.numbers("i", 0, 0, frame_locked)  # no lifetime; the flag is one byte, and padded
        writer.sequence("d", self.points)
        writer.sequence("f", self.colours)
        writer.numbers("i", 1, 0, 0, 0, 1, 0, 1, 0, 0, 0)  # no texture; an empty string is a length of 1, and a 0
        writer.text(self.text)
        writer.numbers("i", 1, 0, 1, 0, 0)  # no mesh
        writer.numbers("?", False)


class Markers:
    """Makes serialised MarkerArrays. It remembers what is on show, so as to delete what has gone.

    rviz places `frame_locked` markers by the newest transform, and drops others if that of their stamp is yet to come.
    """

    def __init__(self, frame_locked: bool = False) -> None:
        self._frame_locked = frame_locked
        self._shown: set[tuple[str, Role]] = set()
        self._header = ImageHeader(0, 0, "")

    def of(
        self, header: ImageHeader, tracks: Sequence[Track], places: Mapping[str, Place], camera: Camera,
        colours: Mapping[str, Colour], others: Collection[str] = (),
    ) -> bytearray:  # fmt: skip
        """`others` are a detector's tracks that the user did not choose. They get only a thin box and a name."""
        self._header = header
        present = [track for track in tracks if track.status != Status.LOST]
        markers: list[MarkerFields] = []
        most_particles = max(MOST_PARTICLES // max(sum(track.name not in others for track in present), 1), 1)
        for track in present:
            depth = float(places[track.name].position[2]) if track.name in places else 0.0
            painter = _Painter(track, colours[track.name], camera, depth if depth > 0 else _UNKNOWN_DEPTH)
            markers += painter.plain_markers() if track.name in others else painter.markers(most_particles)
        return self._replacing_shown(markers)

    def cleared(self) -> bytearray:
        return self._replacing_shown([])

    def _replacing_shown(self, markers: list[MarkerFields]) -> bytearray:
        shown, writer = {(marker.ns, marker.role) for marker in markers}, Writer()
        markers += [MarkerFields(ns, role, action=Marker.DELETE) for ns, role in self._shown - shown]
        self._shown = shown
        writer.numbers("I", len(markers))
        for marker in markers:
            marker.write(writer, self._header, self._frame_locked)
        return writer.data


class _Painter:
    def __init__(self, track: Track, colour: Colour, camera: Camera, depth: float) -> None:
        self._track, self._colour, self._camera, self._depth = track, colour, camera, depth
        self._zoom = max(camera.height / 480, 1)
        self._dot = float(depth / camera.p[0, 0] * self._zoom)  # metres that look like one pixel at 640x480

    def markers(self, most_particles: int) -> Iterator[MarkerFields]:
        track, colour = self._track, self._colour
        if len(track.particles):
            yield self._particles(most_particles)
        outline = _corners(track.box)
        yield self._marker(Role.BOX, Marker.LINE_STRIP, [*outline, outline[0]], colour, 2)
        yield self._label(f"{track.name} {track.status}", 16)
        parts = [(part.visible, inset(part.box, 4 * self._zoom)) for part in track.parts]
        if ends := [end for visible, box in parts if visible for end in _sides(box)]:
            yield self._marker(Role.PARTS, Marker.LINE_LIST, ends, colour, 1)
        if ends := [end for visible, box in parts if not visible for end in _sides(box) + _diagonals(box)]:
            yield self._marker(Role.HIDDEN_PARTS, Marker.LINE_LIST, ends, HIDDEN_PART, 2)
        if ends := [centre(track.parts[index].box) for edge in track.edges for index in edge]:
            yield self._marker(Role.EDGES, Marker.LINE_LIST, ends, WHITE, 1)

    def plain_markers(self) -> Iterator[MarkerFields]:
        outline = _corners(self._track.box)
        yield self._marker(Role.BOX, Marker.LINE_STRIP, [*outline, outline[0]], self._colour, 1)
        yield self._label(self._track.name, 10)

    def _particles(self, most: int) -> MarkerFields:
        stride = -(-len(self._track.particles) // most)
        boxes, weights = self._track.particles[::stride], self._track.weights[::stride]
        marker, count = self._marker(Role.PARTICLES, Marker.POINTS, [], self._colour, 3), len(boxes)
        points, colours, depth = np.empty((count, 3)), np.empty((count, 4)), self._depth_of(Role.PARTICLES)
        place_dots(boxes, weights, self._colour, (*self._camera.behind(depth), depth), points, colours)
        return marker._replace(scale=(marker.scale[0], marker.scale[0], 0), points=points, colours=colours)

    def _label(self, text: str, height: float) -> MarkerFields:
        x, y, w, _ = self._track.box
        above = [(x + w / 2, y - 0.75 * height * self._zoom)]
        marker = self._marker(Role.LABEL, Marker.TEXT_VIEW_FACING, above, self._colour, 0.375 * height)
        scale = marker.scale[0], 0, height * self._dot  # x is the width of a space
        return marker._replace(position=marker.points[0].tolist(), points=marker.points[:0], scale=scale, text=text)

    def _marker(self, role: Role, kind: int, pixels: Any, colour: Colour, dots: float) -> MarkerFields:
        depth = self._depth_of(role)
        across, left, down, top = self._camera.behind(depth)
        points = np.array([(x * across + left, y * down + top, depth) for x, y in pixels])
        return MarkerFields(self._track.name, role, kind, scale=(dots * self._dot, 0, 0), colour=colour, points=points)

    def _depth_of(self, role: Role) -> float:
        return self._depth * (1 - _STEP_NEARER * (role - Role.BOX))


def _corners(box: Box) -> list[tuple[float, float]]:
    x, y, w, h = box
    return [(x, y), (x + w, y), (x + w, y + h), (x, y + h)]


def _sides(box: Box) -> list[tuple[float, float]]:
    a, b, c, d = _corners(box)
    return [a, b, b, c, c, d, d, a]


def _diagonals(box: Box) -> list[tuple[float, float]]:
    a, b, c, d = _corners(box)
    return [a, c, b, d]
