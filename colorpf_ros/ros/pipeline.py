"""What a configured node holds, and the path of one frame through it."""

import threading
from collections.abc import Callable, Collection
from time import monotonic, perf_counter
from typing import Any

from colorpf_ros.io.pixels.levels import Levels
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.conversions.captured import CapturedImage
from colorpf_ros.ros.conversions.upright import UprightImage
from colorpf_ros.ros.conversions.wire import InputImage, ReceivedImage, read_image
from colorpf_ros.ros.inputs.calibration import Calibration
from colorpf_ros.ros.inputs.depth import DepthInput
from colorpf_ros.ros.inputs.detector import DetectorInput
from colorpf_ros.ros.inputs.history import History
from colorpf_ros.ros.inputs.images import ImageInput
from colorpf_ros.ros.inputs.own_source import SourceInput
from colorpf_ros.ros.inputs.poses import PoseInput
from colorpf_ros.ros.inputs.repeats import Repeats, unseen
from colorpf_ros.ros.inputs.silence import explain_silence
from colorpf_ros.ros.inputs.target_manager import TargetManager
from colorpf_ros.ros.outputs.diagnostics import Diagnostics
from colorpf_ros.ros.outputs.publishers import Publishers
from colorpf_ros.ros.parameters.config import Config
from colorpf_ros.ros.runtime.log_once import cause_of
from colorpf_ros.ros.runtime.memory import Trimmer, reuse_frame_buffers


class Pipeline:
    """Frames come on their own thread and all else on the executor's. Hold `lock` to touch `targets`."""

    def __init__(self, node: Any, config: Config) -> None:
        self.lock = threading.Lock()
        self._node = node
        self._clock = node.get_clock()
        self._options = config.options
        self._history = History(_history_seconds(config), config.options.history_megabytes)
        self._calibration = Calibration(node, config.options)
        try:
            self.targets = TargetManager(config, self._history, node.log_once)
        except Exception:
            self._calibration.close()
            raise
        self.outputs = Publishers(node, config.options.world_frame)
        self.outputs.configure(config)
        self._diagnostics = Diagnostics(node)
        self._images: ImageInput | SourceInput | None = None
        self._depth: DepthInput | None = None
        self._detector: DetectorInput | None = None
        self._poses: PoseInput | None = None
        self._size = (0, 0)
        self._levels, self._repeats = Levels(), Repeats()
        self._seconds_of_info = 0
        self._trimmer = Trimmer()

    def start(self) -> str:
        """Open the source or subscribe to the images, and return its name or their topic."""
        self._diagnostics.restart()
        self._depth = DepthInput(self._node, self._options.rotate)
        self._detector = DetectorInput(self._node, self.targets.tracker)
        if self._options.world_frame:
            self._poses = PoseInput(self._node, self._options.world_frame, self._options.rotate)
        if self._options.source:
            self._images = SourceInput(self._node, self._options, self._on_capture)
            return self._images.name
        self._images = ImageInput(self._node, self._options, self._on_message)
        return str(self._node.resolve_topic_name(self._images.subscriber.topic))

    def stop(self) -> None:
        if self._images:
            self._images.close()
            self._images = None
            self._history.clear()
            self.outputs.viewing.clear_markers()
        if self._depth:
            self._depth.close()
            self._depth = None
        if self._detector:
            self._detector.close()
            self._detector = None
        if self._poses:
            self._poses.close()
            self._poses = None

    def close(self) -> None:
        self.stop()
        self._calibration.close()
        self.outputs.close()
        self._diagnostics.close()
        self.targets.tracker.close()

    def configure(self, config: Config, keys: Collection[str]) -> None:
        """Take effect between two frames, or raise ValueError and change nothing."""
        before, options = self._options, config.options
        with self.lock:
            self.targets.configure(config, keys)
            if config.settings != self.targets.tracker.settings:
                self.targets.tracker.configure(config.settings)
                self._trimmer.expect_holes()
            self.outputs.configure(config)
            self._calibration.configure(options)
            self._history.seconds, self._history.megabytes = _history_seconds(config), options.history_megabytes
            self._options = options
        changed_input = (before.image_transport, before.reliability) != (options.image_transport, options.reliability)
        if isinstance(self._images, ImageInput) and changed_input:
            self.stop()
            self.start()

    def tick(self) -> None:
        """Once a second while active: follow the publishers, and report."""
        images, depth, detector = self._images, self._depth, self._detector
        if not (images and depth and detector):
            return
        detector.follow_publishers()  # not under the lock, as the first detector takes a while to get ready for
        new_camera = isinstance(images, ImageInput) and self._follow_publishers(images)
        with self.lock:
            if new_camera:
                self._diagnostics.health.allow_time()
            self._calibration.follow_publishers()
            depth.follow_publishers()
            if self._history.has_shrunk():
                self._trimmer.expect_holes()
            self._trimmer.check()
            self._seconds_of_info = self._seconds_of_info + 1 if self._calibration.refresh() else 0
            facts = {"threads": self.targets.tracker.threads, "preset": self._options.preset}
            inputs, others = {"depth": depth.report(), "detector": detector.report()}, self.targets.others
            if self._poses:
                inputs["odometry"] = self._poses.report(self.targets.tracker.pose_fault)
            chosen = [track for track in self.targets.tracks if track.name not in others]
            if inputs["detector"]:
                inputs["detector"][1].update(tracks=len(others), following=self.targets.followed)
            doubt = self.targets.follow_warning()
            self._diagnostics.report(chosen, facts, inputs, lambda: self._explain_silence(images), doubt)

    def _follow_publishers(self, images: ImageInput) -> bool:
        """Says whether there is a camera that has not had its time to send a first frame."""
        cameras = {bytes(each.endpoint_gid) for each in images.subscriber.publishers}
        if resubscribed := images.follow_publishers():
            kind = "reliable" if images.subscriber.reliable else "best-effort"
            self._node.get_logger().info(f"the images are published {kind}, and are now subscribed to as such")
        return resubscribed or any(bytes(each.endpoint_gid) not in cameras for each in images.subscriber.publishers)

    def _explain_silence(self, images: ImageInput | SourceInput) -> str:
        if isinstance(images, SourceInput):
            return images.explain_silence()
        info_arrives = self._seconds_of_info > 1  # a single one may be stored, or just ahead of its image
        return explain_silence(self._node, images.subscriber, info_arrives)

    def _on_message(self, payload: bytes, compressed: bool, dropped: int, while_busy: bool) -> None:
        self._repeats.note_message(payload)
        self._on_image(lambda: read_image(payload, compressed, self._levels), dropped, while_busy)

    def _on_capture(self, image: CapturedImage, skipped: int) -> None:
        self._on_image(lambda: image, skipped, while_busy=True)  # none can be lost on the way

    def _on_image(self, read: Callable[[], ReceivedImage | CapturedImage], dropped: int, while_busy: bool) -> None:
        with self.lock:
            self._diagnostics.drop(dropped, while_busy)
            try:
                self._diagnostics.record(self._process(read()))
            except Exception as error:  # whatever one frame does, the next gets its turn
                cause = cause_of(error)
                self._diagnostics.reject(cause)
                self._node.log_once.error(f"dropped a frame: {cause}")

    def _process(self, sent: ReceivedImage | CapturedImage) -> dict[str, float]:
        assert self._depth is not None and self._detector is not None
        self._depth.receive()
        if not self.targets.is_empty:
            self._depth.wait_for(sent.stamp, self._options.depth_tolerance)
        started = perf_counter()
        image: InputImage = sent
        if self._options.rotate:
            image = UprightImage.of(sent, self._options.rotate)
            self.outputs.link_frames(sent.frame_id, image.frame_id, self._options.rotate)
        frame = image.decode()
        self._repeats.note_picture(frame.brightness, monotonic())
        if self._size != (frame.width, frame.height):
            self._size = frame.width, frame.height
            reuse_frame_buffers(*self._size)
            self._trimmer.expect_holes()
        if frame.caveat:
            self._node.log_once.warning(frame.caveat)
        depth = None if self.targets.is_empty else self._depth.paired(sent, frame, self._options.depth_tolerance)
        wants_lens = self._poses or self.targets.has_widths
        camera = self._calibration.camera(frame, may_be_stale=True) if wants_lens else None
        pose = self._poses.pose(sent, image, camera) if self._poses and camera else None
        decoded = perf_counter()
        self.targets.step(image, frame, depth, self._detector.pass_on, pose, camera)
        tracked, converting = perf_counter(), frame.convert_seconds
        if is_frozen := bool(self._repeats.fault):
            self.targets.tracks = unseen(self.targets.tracks)
            self._diagnostics.fault(self._repeats.fault)
        self.outputs.publish(image, frame, self.targets, self._calibration, with_poses=not is_frozen)
        if self._poses:
            self.outputs.publish_world(image, self.targets, None if is_frozen else pose)
        finished = perf_counter()
        timings = {
            "convert": decoded - started + converting,
            **self.targets.tracker.timings,
            "track": tracked - decoded,
            "publish": finished - tracked,
            "total": finished - started,
        }
        if image.sec or image.nanosec:
            timings["latency"] = self._clock.now().nanoseconds * 1e-9 - image.stamp
        return timings


def _history_seconds(config: Config) -> float:
    return config.options.history if messages.vision else 0.0  # only ~/select looks back
