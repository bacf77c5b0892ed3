"""Places in the world as rviz markers: a dot, its uncertainty and a trail, or a ray if there is no distance."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from visualization_msgs.msg import Marker

from colorpf_ros.base.rigid import Pose3, checked_pose, rotated
from colorpf_ros.io.drawing import Colour
from colorpf_ros.ros.conversions.markers import MarkerFields, Markers, Role
from colorpf_ros.ros.conversions.wire import ImageHeader
from colorpf_ros.track import Status, Track

_DOT, _LINE, _RAY = 0.08, 0.015, 2.0  # metres
_TRAIL, _TRAIL_STEP, _TRAIL_BREAK = 200, 0.05, 1.0  # points, and metres between them
_DEVIATIONS = 2


class WorldMarkers(Markers):
    def __init__(self) -> None:
        super().__init__(frame_locked=True)
        self._trails: dict[str, deque[list[float]]] = {}

    def of_places(
        self, header: ImageHeader, tracks: Sequence[Track], camera: Pose3, colours: Mapping[str, Colour]
    ) -> bytearray:
        self._header = header
        self._trails = {track.name: self._trails.get(track.name) or deque(maxlen=_TRAIL) for track in tracks}
        markers = [each for track in tracks for each in self._of(track, camera, colours[track.name])]
        return self._replacing_shown(markers)

    def _of(self, track: Track, camera: Pose3, colour: Colour) -> Iterator[MarkerFields]:
        place, trail = track.world, self._trails[track.name]
        if not place:
            return
        line = MarkerFields(track.name, Role.TRAIL, Marker.LINE_STRIP, scale=(_LINE, 0, 0), colour=colour)
        if place.position is None or place.covariance is None:
            ray = np.array(rotated(camera[3:], tuple(place.direction)))
            yield line._replace(role=Role.RAY, points=np.array([camera[:3], camera[:3] + _RAY * ray]))
            return
        position = place.position.tolist()
        dot = MarkerFields(track.name, Role.PLACE, Marker.SPHERE, position=position, scale=[_DOT] * 3, colour=colour)
        yield dot
        label = dot._replace(role=Role.LABEL, kind=Marker.TEXT_VIEW_FACING, text=f"{track.name} {track.status}")
        yield label._replace(position=[*position[:2], position[2] + 2 * _DOT], scale=(_DOT / 2, 0, _DOT))
        variances, axes = np.linalg.eigh(place.covariance[:3, :3])
        rotation = checked_pose(np.column_stack([axes * np.linalg.det(axes), np.zeros(3)]))[3:]
        sides = (2 * _DEVIATIONS * np.sqrt(variances.clip(1e-6))).tolist()
        yield dot._replace(role=Role.UNCERTAINTY, rotation=rotation, scale=sides, opacity=0.25)
        step = math.dist(trail[-1], position) if trail else math.inf
        if track.status == Status.TRACKING and step > _TRAIL_STEP:
            if step > _TRAIL_BREAK:  # it did not come that way, or the world's frame has jumped
                trail.clear()
            trail.append(position)
        if len(trail) > 1:
            yield line._replace(points=np.array(trail))
