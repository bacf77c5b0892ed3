"""A fast colour particle filter that follows targets in camera images."""

from colorpf_ros.settings import Settings
from colorpf_ros.track import Part, Status, Track
from colorpf_ros.tracker import Tracker

__all__ = ["Part", "Settings", "Status", "Track", "Tracker"]
