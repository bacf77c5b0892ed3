"""Runs the pipeline over footage, and writes what comes out, for `colorpf track` and `colorpf demo`."""

import argparse
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from tqdm import tqdm

from colorpf_ros.association.answers import Detections
from colorpf_ros.association.detections import DetectorSettings
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.log_once import LogOnce
from colorpf_ros.cli.common import interrupts
from colorpf_ros.cli.common.explanation import Explanation
from colorpf_ros.cli.common.options import note
from colorpf_ros.cli.common.pose_options import PoseFeed
from colorpf_ros.cli.compile import prepare
from colorpf_ros.io.detections import FrameTime, RecordedDetector
from colorpf_ros.io.drawing import Palette, draw_tracks
from colorpf_ros.io.files.outputs import TrackCsv
from colorpf_ros.io.files.video import VideoOut
from colorpf_ros.io.sources import Source
from colorpf_ros.io.sources.playback import prefetched
from colorpf_ros.pipeline.pipeline import Pipeline, Result
from colorpf_ros.settings import Settings
from colorpf_ros.track import Status
from colorpf_ros.tracking.target_set import FrameRecord

Reader = Callable[[int, Result], None]  # takes a frame's number in the source, and its result


def add_output_arguments(parser: argparse.ArgumentParser, video: str | None = None) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("outputs")
    group.add_argument("--output", metavar="FILE.csv", help="save a row for each target and frame")
    default = f" (default: {video})" if video else ""
    group.add_argument("--video", default=video, metavar="FILE.mp4", help=f"save an annotated video, or .webm{default}")
    group.add_argument("--no-particles", action="store_true", help="leave the particles out of the video")
    parser.set_defaults(explain=None, explain_plot=None)
    return group


class Outputs(ExitStack):
    """The files that the options name. Those of text open at the first result, so a bad box leaves an old one whole."""

    def __init__(self, args: argparse.Namespace, source: Source, has_poses: bool = False) -> None:
        super().__init__()
        self._args, self._columns = args, (source.has_depth, has_poses)
        self._video = self.enter_context(VideoOut(args.video, source.fps, source.live)) if args.video else None
        self._csv: TrackCsv | None = None
        self._explanation: Explanation | None = None
        self._palette = Palette()

    def write(self, number: int, result: Result) -> None:
        args, tracks, seconds = self._args, result.tracks, result.record.stamp or 0.0
        if args.output:
            self._csv = self._csv or self.enter_context(TrackCsv(args.output, *self._columns))
            self._csv.write(number, seconds, tracks)
        if args.explain or args.explain_plot:
            self._explanation = self._explanation or self.enter_context(Explanation(args.explain, args.explain_plot))
            self._explanation.add(number, result)
        if self._video:
            picture, colours = result.record.frame.bgr(), self._palette.of([track.name for track in tracks])
            drawn = draw_tracks(picture, tracks, not args.no_particles, colours, others=result.others)
            self._video.write(drawn, seconds)


class _Terminal:
    def warning(self, text: str) -> None:
        note(f"Warning: {text}")


class FootageRun:
    """It counts what it has done so far."""

    def __init__(
        self, settings: Settings, detector: DetectorSettings, explains: bool = False,
        pace: tuple[int, int] | None = None,
    ) -> None:
        prepare(settings)
        self.log = LogOnce(_Terminal())
        self.pipeline = Pipeline(settings, detector, self.log, explains, pace)
        self.frames = 0
        self.statuses: dict[str, Counter[Status]] = defaultdict(Counter)
        self.others: set[str] = set()  # the detector's tracks
        self.interrupted = False
        self._seconds = 0.0  # in the pipeline, after the first frame

    def heading(self) -> str:
        return (
            f"{'Interrupted after' if self.interrupted else 'Tracked'} {self.frames} frames, "
            f"at {1000 * self._seconds / max(self.frames - 1, 1):.2f} ms a frame in the tracker."
        )

    def through(
        self, source: Source, readers: Sequence[Reader], detector: RecordedDetector | None = None,
        poses: PoseFeed | None = None, rotate: int = 0,
    ) -> None:
        """Until the source ends or Ctrl-C. The detector saw the pictures before the source turned them by `rotate`."""
        if detector:
            self.pipeline.expect_answers()
        with ExitStack() as stack:
            read = ((each, source.header, source.recorded) for each in source.with_depth())
            frames = read if source.live else stack.enter_context(prefetched(read))
            total = source.span.length(source.length, source.fps)
            progress = stack.enter_context(tqdm(frames, total=total, unit="frame", leave=False, disable=None))
            try:
                for (picture, seconds, depth), header, recorded in progress:
                    with interrupts.held():
                        now = FrameTime(source.first_frame + self.frames, seconds, header[0] if header else 0, recorded)
                        for found, then in detector.due(now) if detector else ():
                            self.pipeline.put(Detections("detections", then.seconds, found, rotate))
                        record = FrameRecord(Frame.of(picture), seconds, depth)
                        if poses:
                            record = poses.placed(record, header, recorded, self.log)
                        self._step(now.number, record, readers)
            except KeyboardInterrupt:
                self.interrupted = True
                if not self.frames:
                    raise
        if not self.frames:
            raise ValueError("the source has no frames")

    def _step(self, number: int, record: FrameRecord, readers: Sequence[Reader]) -> None:
        began = time.perf_counter()
        result = self.pipeline.step(record)
        self.pipeline.finish(result)
        if self.frames:
            self._seconds += time.perf_counter() - began
        for name, cause in result.refused.items():
            raise ValueError(f"target {name!r}: {cause}")
        if result.pose_fault:
            self.log.warning(f"at {record.stamp:.2f} s, {result.pose_fault}")
        for read in readers:
            read(number, result)
        self.frames += 1
        for track in result.tracks:
            if track.name not in result.others:
                self.statuses[track.name][track.status] += 1
            elif track.status != Status.LOST:
                self.others.add(track.name)
