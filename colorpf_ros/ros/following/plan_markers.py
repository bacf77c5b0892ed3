"""The plan as rviz markers: the target's trail, the arc that is commanded, and what holds the robot back."""

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from colorpf_ros.base.rigid import Pose3
from colorpf_ros.following.plane import Pose2, axes_of
from colorpf_ros.following.planner import Plan

_SECONDS = np.linspace(0, 1.5, 10)  # along the arc
_MOST_POINTS = 60


def plan_markers(trail: np.ndarray, plan: Plan, frame: str, camera: Pose3) -> MarkerArray:
    """The points are in the robot's frame. They go out in the camera's, which rviz can show even with no TF."""
    arc = np.array([Pose2().driven(plan.forward, plan.turn, each).position for each in _SECONDS.tolist()])
    markers = []
    for name, points, kind, width, (r, g, b) in (
        ("trail", trail, Marker.LINE_STRIP, 0.03, (1.0, 0.55, 0.1)),
        ("arc", arc[: len(arc) * bool(plan.forward)], Marker.LINE_STRIP, 0.04, (0.1, 0.8, 0.2)),
        ("blockers", plan.blockers, Marker.SPHERE_LIST, 0.07, (0.9, 0.1, 0.1)),
    ):
        points = points[:: len(points) // _MOST_POINTS + 1]
        optical = (np.c_[points.real, points.imag, np.zeros(len(points))] - camera[:3]) @ axes_of(camera).T
        marker = Marker(ns=name, type=kind, color=ColorRGBA(r=r, g=g, b=b, a=1.0))
        marker.header.frame_id, marker.lifetime.sec = frame, 1
        marker.action = Marker.ADD if len(points) > (kind == Marker.LINE_STRIP) else Marker.DELETE
        marker.scale.x = marker.scale.y = marker.scale.z = width
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in optical.tolist()]
        markers.append(marker)
    return MarkerArray(markers=markers)
