"""Runs the pipeline for a configured node: each image with its depth, pose and lens goes in, and the result out."""

import threading
from collections.abc import Callable, Collection
from time import monotonic, perf_counter, time
from typing import Any

from colorpf_ros.base.frame import Frame
from colorpf_ros.base.log_once import cause_of
from colorpf_ros.base.turning import turned_frame
from colorpf_ros.io.pixels.levels import Levels
from colorpf_ros.io.sources.feed import Shot
from colorpf_ros.pipeline.pipeline import Pipeline
from colorpf_ros.pipeline.target_manager import TargetManager
from colorpf_ros.ros.conversions.wire import ImageHeader, read_image
from colorpf_ros.ros.inputs.calibration import Calibration
from colorpf_ros.ros.inputs.depth import DepthInput
from colorpf_ros.ros.inputs.detector import DetectorInput
from colorpf_ros.ros.inputs.images import ImageInput, SourceInput
from colorpf_ros.ros.inputs.mounting import Mounting
from colorpf_ros.ros.inputs.poses import PoseInput
from colorpf_ros.ros.inputs.repeats import Repeats
from colorpf_ros.ros.inputs.selections import Selections
from colorpf_ros.ros.outputs.diagnostics import Diagnostics
from colorpf_ros.ros.outputs.publishers import Publishers
from colorpf_ros.ros.parameters.config import Config
from colorpf_ros.ros.runtime.memory import Trimmer, reuse_frame_buffers
from colorpf_ros.tracking.target_set import FrameRecord

Read = Callable[[], tuple[ImageHeader, Callable[[], Frame]]]  # gives an image's header, and how to decode it


class PipelineRunner:
    """Frames come on their own thread and all else on the executor's. `lock` guards the inputs and the outputs."""

    def __init__(self, node: Any, config: Config) -> None:
        self.lock = threading.Lock()
        self.pipeline = Pipeline(config.settings, config.detector, node.log_once)
        self._configure_pipeline(config, config.flat())
        self._node, self._clock, self._options = node, node.get_clock(), config.options
        self._model = config.detector.model
        self._calibration = Calibration(node, config.options, may_guess=bool(self._model and config.options.source))
        self.outputs = Publishers(node, config.options.world_frame)
        self.outputs.configure(config)
        self._diagnostics = Diagnostics(node)
        self._mounting = Mounting(config.options)
        self._images: ImageInput | SourceInput | None = None
        self._selections: Selections | None = None
        self._depth: DepthInput | None = None
        self._detector: DetectorInput | None = None
        self._poses: PoseInput | None = None
        self._has_simulated_time = self._clock.ros_time_is_active
        self._size = (0, 0)
        self._levels, self._repeats = Levels(), Repeats()
        self._seconds_of_info = 0
        self._trimmer = Trimmer()

    def start(self) -> str:
        """Open the source or subscribe to the images, and return its name or their topic."""
        node, options = self._node, self._options
        self._diagnostics.restart()
        self._selections = Selections(node, self.pipeline, self._mounting)
        self._depth = DepthInput(node, options.rotate)
        self._detector = DetectorInput(node, self.pipeline, self._mounting, self._model)
        if options.world_frame:
            self._poses = PoseInput(node, options.world_frame, self._mounting)
        return self._open_images()

    def stop(self) -> None:
        for each in (self._images, self._selections, self._depth, self._detector, self._poses):
            if each:
                each.close()
        if self._images:
            self.pipeline.submit(lambda targets: targets.tracker.buffer.pause())
            self.outputs.viewing.clear_markers()
        self._images = self._selections = self._depth = self._detector = self._poses = None

    def close(self) -> None:
        self.stop()
        self._calibration.close()
        self.outputs.close()
        self._diagnostics.close()
        self.pipeline.close()

    def configure(self, config: Config, keys: Collection[str]) -> None:
        """Take effect between two frames, or raise ValueError and change nothing."""
        before, options = self._options, config.options
        has_new_settings = self._configure_pipeline(config, keys)
        with self.lock:
            if has_new_settings:
                self._trimmer.expect_holes()
            self.outputs.configure(config)
            self._calibration.configure(options)
            self._options = options
        changed_input = (before.image_transport, before.reliability) != (options.image_transport, options.reliability)
        if isinstance(self._images, ImageInput) and changed_input:
            self._images.close()
            self._diagnostics.restart()
            self._open_images()

    def tick(self) -> None:
        """Once a second while active: follow the publishers, and report."""
        images, depth, detector = self._images, self._depth, self._detector
        if not (images and depth and detector and self._selections):
            return
        self._selections.follow_publishers()
        detector.follow_publishers()  # not under the lock, as the first detector takes a while to get ready for
        has_new_camera = isinstance(images, ImageInput) and images.follow_publishers()
        overview = self.pipeline.submit(TargetManager.overview).result()
        if overview.follow_warning:
            self._node.log_once.warning(overview.follow_warning)
        with self.lock:
            if has_new_camera:
                self._diagnostics.health.allow_time()
            self._has_simulated_time = self._clock.ros_time_is_active
            self._calibration.follow_publishers()
            depth.follow_publishers()
            self._trimmer.check(overview.buffered_bytes)
            self._seconds_of_info = self._seconds_of_info + 1 if self._calibration.refresh() else 0
            info_arrives = self._seconds_of_info > 1  # a single one may be stored, or just ahead of its image
            facts = {"threads": overview.threads, "preset": self._options.preset}
            inputs = {"depth": depth.report(), "detector": detector.report(overview)}
            if self._poses:
                inputs["odometry"] = self._poses.report(overview.pose_fault)
            self._diagnostics.report(overview, facts, inputs, lambda: images.explain_silence(info_arrives))

    def _configure_pipeline(self, config: Config, keys: Collection[str]) -> bool:
        """Says whether the tracker's settings have changed."""

        def change(targets: TargetManager) -> bool:
            tracker, options = targets.tracker, config.options
            targets.set_targets(config.targets, keys)  # first, as only this can be refused
            if "follow" in keys:
                targets.follow(options.follow)
            targets.following.goes_on = options.follow_next
            tracker.detector = config.detector
            tracker.buffer.seconds = options.history
            tracker.buffer.megabytes = options.history_megabytes
            if config.settings == tracker.settings:
                return False
            tracker.configure(config.settings)
            return True

        return self.pipeline.submit(change).result()

    def _open_images(self) -> str:
        if self._options.source:
            self._images = SourceInput(self._node, self._options, self._on_capture)
        else:
            self._images = ImageInput(self._node, self._options, self._on_message)
        return self._images.name

    def _on_message(self, payload: bytes, compressed: bool, dropped: int, while_busy: bool) -> None:
        self._repeats.note_message(payload)
        self._on_image(lambda: self._read(payload, compressed), dropped, while_busy)

    def _read(self, payload: bytes, compressed: bool) -> tuple[ImageHeader, Callable[[], Frame]]:
        image = read_image(payload, compressed, self._levels)
        return image.header, image.decode

    def _on_capture(self, header: ImageHeader, shot: Shot, skipped: int) -> None:
        self._on_image(lambda: (header, shot.decode), skipped, while_busy=True)  # none can be lost on the way

    def _on_image(self, read: Read, dropped: int, while_busy: bool) -> None:
        with self.lock:
            self._diagnostics.drop(dropped, while_busy)
            try:
                self._diagnostics.record(self._process(*read()))
            except Exception as error:  # whatever one frame does, the next gets its turn
                cause = cause_of(error)
                self._diagnostics.reject(cause)
                self._node.log_once.error(f"dropped a frame: {cause}")

    def _process(self, sent: ImageHeader, decode: Callable[[], Frame]) -> dict[str, float]:
        """One frame, from its bytes to the topics. It gives the seconds that each stage took."""
        assert self._depth is not None and self._detector is not None
        self._depth.receive()
        if self.pipeline.wants_depth:
            self._depth.wait_for(sent.stamp, self._options.depth_tolerance)
        started = perf_counter()
        header = self._mounting.upright(sent)
        if header is not sent:
            self.outputs.link_frames(sent.frame_id, header.frame_id, self._options.rotate)
        record = self._record(sent, turned_frame(decode(), self._options.rotate))
        decoded = perf_counter()
        result = self.pipeline.step(record)
        tracked, converting = perf_counter(), record.frame.convert_seconds
        self.outputs.publish(header, result, self._calibration)
        published, now = perf_counter(), self._now()
        self._detector.note_fault(self.pipeline.finish(result))
        if record.is_frozen:
            self._diagnostics.fault(self._repeats.fault)
        for name, cause in result.refused.items():
            self._node.log_once.error(f"cannot start the target {name!r}: {cause}")
        timings = {
            "convert": decoded - started + converting,
            **result.timings,
            "track": tracked - decoded,
            "publish": published - tracked,
            "total": perf_counter() - started,
        }
        if header.stamp:
            timings["latency"] = now - header.stamp
        return timings

    def _now(self) -> float:
        """By the node's clock, which is slow to ask."""
        return self._clock.now().nanoseconds * 1e-9 if self._has_simulated_time else time()

    def _record(self, sent: ImageHeader, frame: Frame) -> FrameRecord:
        """The frame with whatever else the pipeline has a use for."""
        assert self._depth is not None
        self._repeats.note_picture(frame.brightness, monotonic())
        if self._size != (frame.width, frame.height):
            self._size = frame.width, frame.height
            reuse_frame_buffers(*self._size)
            self._trimmer.expect_holes()
        if frame.caveat:
            self._node.log_once.warning(frame.caveat)
        depth = pose = lens = None
        if self.pipeline.wants_depth or self.outputs.surroundings.wants_depth:
            depth = self._depth.paired(sent, frame, self._options.depth_tolerance)
        if self._poses or self.pipeline.wants_lens:
            camera = self._calibration.camera(frame, may_be_stale=True)
            pose = self._poses.pose(sent, camera) if self._poses else None
            lens = None if camera.problem else camera
        return FrameRecord(frame, sent.stamp, depth, pose, lens, is_frozen=bool(self._repeats.fault))
