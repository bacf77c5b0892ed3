"""The `detector` topic. Nothing is subscribed to, loaded or kept until it is remapped or has a publisher."""

import contextlib
import importlib
import math
import statistics
from collections import deque
from time import monotonic
from typing import Any

from colorpf_ros.association.answers import Detections
from colorpf_ros.base.libraries import LibraryError
from colorpf_ros.io.detections import KINDS, read_detections
from colorpf_ros.pipeline.pipeline import Pipeline
from colorpf_ros.pipeline.target_manager import Overview
from colorpf_ros.ros.inputs.mounting import Mounting
from colorpf_ros.ros.runtime import topics
from colorpf_ros.ros.runtime.subscriber import Subscriber

_QUEUED, _RECENT = 10, 10  # messages
_PATIENCE = 5.0  # seconds of silence before a warning, and for which a fault stays in the diagnostics
_SHARED_FOR = 60.0  # seconds after our camera's last answer, for which another frame's are left out


class DetectorInput:
    """Messages come on the executor's thread, and go into the pipeline's queue of answers."""

    def __init__(self, node: Any, pipeline: Pipeline, mounting: Mounting, model: str) -> None:
        """`model` is the detector that the pipeline runs itself, if any."""
        self._model = model
        self._node, self._pipeline, self._mounting = node, pipeline, mounting
        self._topic = str(node.resolve_topic_name("detector"))
        self._subscriber: Subscriber | None = None
        self._is_expected = topics.remapped(node, "detector") is not None
        self._arrivals: deque[float] = deque(maxlen=_RECENT)
        self._delays: deque[float] = deque(maxlen=_RECENT)
        self._kind = self._refusal = self._fault = ""
        self._heard_at, self._fault_at, self._is_silent = monotonic(), 0.0, False
        self._ours_at = -math.inf  # when an answer last named the images' frame
        if self._is_expected:  # or a saved person's look-alike could be claimed before the detector has started
            with contextlib.suppress(LibraryError):  # which is reported once it has
                pipeline.expect_answers()
        self.follow_publishers()

    def close(self) -> None:
        if self._subscriber:
            self._subscriber.close()

    def follow_publishers(self) -> None:
        """Take the type of message that is published."""
        kinds = sorted({each.topic_type for each in self._node.get_publishers_info_by_topic(self._topic)})
        if kinds and self._kind not in kinds:
            self._kind, self._is_expected = next((each for each in KINDS if each in kinds), kinds[0]), True
            self._refusal, self._heard_at = self._subscribe(), monotonic()
        elif self._subscriber and self._subscriber.is_mismatched():
            self._subscriber.reopen()

    def note_fault(self, fault: str) -> None:
        if fault:
            self._fault, self._fault_at = fault, monotonic()

    def report(self, overview: Overview) -> tuple[str, dict[str, Any]] | None:
        """A warning, if any, and the figures. None if the node has been given no detector."""
        fault = self._fault if monotonic() - self._fault_at < _PATIENCE else ""
        if not self._is_expected:
            return (fault, self._own_figures(overview)) if self._model else None
        now, arrivals = monotonic(), [*self._arrivals]
        span = arrivals[-1] - arrivals[0] if arrivals else 0.0
        period = span / (len(arrivals) - 1) if span else 0.0
        is_silent = not self._refusal and now - self._heard_at > max(_PATIENCE, 3 * period)
        values: dict[str, Any] = {"topic": self._topic, "rate Hz": 1 / period if period and not is_silent else 0.0}
        if self._delays:
            values["delay ms"] = statistics.median(self._delays) * 1e3
        values.update(tracks=overview.others, following=overview.followed)
        cause = "is silent" if self._node.count_publishers(self._topic) else "has no publisher"
        silence = f"no detections: {self._topic} {cause}; tracking goes on from the images alone"
        if is_silent and not self._is_silent:
            self._node.get_logger().warning(silence)
        elif self._is_silent and not is_silent:
            self._node.get_logger().info(f"found a detector on {self._topic}")
        self._is_silent = is_silent
        return self._refusal or (silence if is_silent else fault), values

    def _own_figures(self, overview: Overview) -> dict[str, Any]:
        values: dict[str, Any] = {"model": self._model, "rate Hz": 0.0}
        if overview.answer_times:
            stamps, delays = zip(*overview.answer_times)
            span = stamps[-1] - stamps[0]
            values["rate Hz"] = (len(stamps) - 1) / span if span > 0 else 0.0
            values["delay ms"] = statistics.median(delays) * 1e3
        return values | {"tracks": overview.others, "following": overview.followed}

    def _subscribe(self) -> str:
        """Says why it could not, if so."""
        self.close()
        self._subscriber, (package, *_, name) = None, ["", *self._kind.split("/")][-3:]
        try:
            if self._kind not in KINDS:
                raise ValueError(f"it takes {' or '.join(KINDS)}")
            kind = getattr(importlib.import_module(f"{package}.msg"), name)
            self._pipeline.expect_answers()
            self._subscriber = Subscriber(self._node, kind, self._topic, _QUEUED, self._on_message)
        except (ValueError, ImportError, RuntimeError) as error:
            is_absent = isinstance(error, ImportError) and not isinstance(error, LibraryError)
            cause = f"source the workspace that has {package}" if is_absent else " ".join(str(error).split())
            refusal = f"cannot read the {self._kind} on {self._topic}: {cause}"
            self._node.log_once.error(refusal)
            return refusal
        self._node.get_logger().info(f"taking {self._kind} from {self._topic}")
        return ""

    def _on_message(self, message: Any) -> None:
        self._heard_at = monotonic()
        self._arrivals.append(self._heard_at)
        nanoseconds, frame_id, found = read_detections(message)
        if self._is_another_cameras(frame_id):
            return
        image, stamp = self._mounting.sent, nanoseconds * 1e-9
        if not stamp or (image and not image.stamp):
            whose = "images" if stamp else "detections"
            self._warn(f"the {whose} have no stamps", "each answer is taken to be for the newest frame")
            stamp = 0.0
        elif image:
            self._delays.append(max(image.stamp - stamp, 0.0))
        self._pipeline.put(Detections("detections", stamp or None, found, self._mounting.turn_of_detections(frame_id)))

    def _is_another_cameras(self, frame_id: str) -> bool:
        """Some detectors name the frame in their own way, so another name is sure only once ours has come too."""
        image = self._mounting.sent
        if not (frame_id and image and image.frame_id):
            return False
        if self._mounting.is_ours(frame_id):
            self._ours_at = monotonic()
            return False
        is_sure = monotonic() - self._ours_at < _SHARED_FOR
        kind = "ignoring detections from" if is_sure else "the detections may be from"
        self._warn(f"{kind} another camera", f"they are in the frame {frame_id}, and the images in {image.frame_id}")
        return is_sure

    def _warn(self, kind: str, cause: str) -> None:
        self.note_fault(f"{kind}: {cause}")
        self._node.log_once.warning(f"{kind}: {cause}", kind)
