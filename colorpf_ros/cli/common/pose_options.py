"""The camera's poses and lens, and the targets' widths, as `colorpf track` is given them."""

import argparse
import math
import re
from collections.abc import Collection
from pathlib import Path

from colorpf_ros.base.log_once import LogOnce
from colorpf_ros.base.rigid import upright
from colorpf_ros.geometry.camera import Camera, camera_info, is_rectified
from colorpf_ros.io.files.calibrations import read_calibration
from colorpf_ros.io.files.params import Params
from colorpf_ros.io.poses import BagPoses, ListedPoses, RecordedPoses, recorded_camera_info
from colorpf_ros.io.sources import Source, is_bag
from colorpf_ros.io.sources.source import Header
from colorpf_ros.ros.parameters.config import OPTIONS
from colorpf_ros.tracking.target_set import FrameRecord


def add_pose_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("odometry", "With the camera's poses, each target has a place in the world.")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--poses", metavar="FILE", help="lines of `time x y z qx qy qz qw` for the optical frame")
    either.add_argument("--world-frame", metavar="FRAME", help="take the poses from the bag's TF, as in odom")
    group.add_argument("--calibration", metavar="FILE", help="the camera's calibration, unless the bag has one")
    group.add_argument("--field-of-view", type=float, metavar="DEGREES", help="across the picture, with no calibration")
    group.add_argument(
        "--width", action="append", default=[], metavar="[NAME=]METRES", help="the real width of one target, or of all"
    )


class PoseFeed:
    """Gives each frame its pose and its lens. `widths` are by name or by class, and under "" for all."""

    def __init__(self, args: argparse.Namespace, params: Params | None, source: Source, rotate: int) -> None:
        in_file = {**params.settings, **params.other} if params else {}
        degrees = in_file.get("field_of_view", 0) if args.field_of_view is None else args.field_of_view
        self._field_of_view, self._rotate = OPTIONS["field_of_view"].checked(degrees), rotate
        if 0 < self._field_of_view < math.pi:
            raise ValueError(f"the field of view is {degrees:g} degrees; is it in radians?")
        self._is_rectified = OPTIONS["rectified"].checked(in_file.get("rectified", is_rectified(source.topic or "")))
        self.widths = {name: spec.width for name, spec in (params.targets if params else {}).items() if spec.width}
        self._given = dict(map(_named_width, args.width))
        self.widths |= self._given
        path, self._info = Path(args.source).expanduser(), None
        if calibration := args.calibration or in_file.get("calibration_file"):
            self._info = camera_info(**read_calibration(str(calibration)))
        elif source.topic:
            self._info = recorded_camera_info(path, source.topic)
        world = args.world_frame or in_file.get("world_frame")
        self._poses: RecordedPoses = ListedPoses(args.poses, source) if args.poses else BagPoses(path, str(world))
        self._camera: Camera | None = None
        self.frames = 0  # that had a pose

    @classmethod
    def open(cls, args: argparse.Namespace, params: Params | None, source: Source, rotate: int) -> "PoseFeed | None":
        """A parameter file's `world_frame` counts only for a bag."""
        if args.world_frame and not is_bag(args.source):
            raise ValueError("--world-frame needs a bag with TF as the source; for other footage, give --poses")
        if args.poses and source.live:
            raise ValueError("--poses needs a recording; for a live camera, run the node with world_frame")
        if args.poses or args.world_frame or (params and params.other.get("world_frame") and is_bag(args.source)):
            return cls(args, params, source, rotate)
        if args.calibration or args.field_of_view is not None or args.width:
            raise ValueError("--calibration, --field-of-view and --width need --poses or --world-frame")
        return None

    def check_names(self, names: Collection[str]) -> None:
        for name in self._given:
            if name and name not in names and not re.fullmatch(r"target\d+", name):
                raise ValueError(f"--width: no target is named {name!r}; there are: {', '.join(sorted(names))}")

    def close(self) -> None:
        self._poses.close()

    def placed(self, record: FrameRecord, header: Header | None, recorded: int, log: LogOnce) -> FrameRecord:
        """The record with its pose and its lens, if it has a pose."""
        size, seconds = (record.frame.width, record.frame.height), record.stamp or 0.0
        if self._camera is None or (self._camera.width, self._camera.height) != size:
            self._camera = Camera.upright(self._info, *size, self._rotate, self._is_rectified, self._field_of_view)
            if self._camera.problem:
                cause = self._camera.problem.replace("CameraInfo", "calibration") if self._info else "there is none"
                raise ValueError(f"poses need a lens, and {cause}; give --calibration or --field-of-view")
            if self._camera.caveat:
                log.warning(self._camera.caveat)
        try:
            pose = upright(self._poses.at(seconds, header, recorded), self._rotate)
        except LookupError as error:
            log.warning(f"no pose at {seconds:.2f} s: {error}")
            return record
        self.frames += 1
        return record._replace(pose=pose, lens=self._camera)


def _named_width(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        if 0 < float(number) < math.inf:
            return name, float(number)
    except ValueError:
        pass
    raise ValueError(f"--width takes metres above 0, such as 0.22 or ball=0.22, not {text!r}")
