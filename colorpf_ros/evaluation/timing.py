"""Times a tracker on drawn frames of a chosen size, target size and number of targets."""

import itertools
import json
import math
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros import DetectionTracker, Settings, Tracker
from colorpf_ros.base.boxes import Box
from colorpf_ros.demo import art
from colorpf_ros.demo.crowd import CrowdScene
from colorpf_ros.demo.warmup import warm_up
from colorpf_ros.evaluation.peers import installed_peers
from colorpf_ros.inference.detector import Detector
from colorpf_ros.presets import PRESETS

_SWAY = 0.25  # of a target's width
_PERIOD = 40
_GONE_FOR = 3.0  # seconds before a lost target's frames are timed
_USUAL_FPS, _USUAL_SCORE = 30.0, 0.3
_LONGEST_PAUSE = 0.05  # seconds; a longer one slows the next frame no further
_Step = Callable[[np.ndarray], object]


@dataclass(frozen=True)
class SwayingScene:
    """Patterned targets that sway on a grid in a cluttered room. `target` is (w, h), by default to fit the picture.

    `fps` is the camera's, or 0 for frames back to back. With `is_gone`, the timed frames show another room.
    """

    width: int
    height: int
    frames: int
    targets: int = 1
    target: tuple[int, int] | None = None
    fps: float = 0.0
    is_gone: bool = False

    def play(self) -> Iterator[tuple[np.ndarray, list[Box]]]:
        """Each frame and its boxes. One buffer is redrawn, as a camera driver would."""
        room = cv2.resize(art.room(0), (self.width, self.height))
        columns = math.ceil(math.sqrt(self.targets * 2)) if self.targets > 1 else 1
        cell_w, cell_h = self.width / columns, self.height / math.ceil(self.targets / columns)
        w, h = self.target or (min(self.width / 8, cell_w / 2), min(self.height / 3, cell_h / 1.5))
        w, h = max(round(w), 4), max(round(h), 4)
        patterns = np.random.default_rng(0).integers(0, 256, (self.targets, 4, 3, 3), np.uint8)
        sprites = [cv2.resize(pattern, (w, h), interpolation=cv2.INTER_NEAREST) for pattern in patterns]
        sprites = [cv2.blur(sprite, (w // 6 + 1, h // 8 + 1)) for sprite in sprites]
        picture = room.copy()
        for index in range(self.frames + 1):
            picture[:] = room
            boxes: list[Box] = []
            for number, sprite in enumerate(sprites):
                turn = 2 * math.pi * index / _PERIOD + number
                x = round((number % columns + 0.5) * cell_w + w * (_SWAY * math.sin(turn) - 0.5))
                y = round((number // columns + 0.5) * cell_h + w * _SWAY * math.cos(turn) / 2 - h / 2)
                x, y = min(max(x, 0), self.width - w), min(max(y, 0), self.height - h)
                picture[y : y + h, x : x + w] = sprite
                boxes.append((x, y, w, h))
            yield picture, boxes


@dataclass(frozen=True)
class Timing:
    """In ms a frame. `cpu` is the mean over all threads, and each stage is a median."""

    median: float
    cpu: float
    stages: dict[str, float] = field(default_factory=dict)


def time_tracker(settings: Settings, clip: SwayingScene) -> Timing:
    tracker, fps = Tracker(settings), clip.fps or _USUAL_FPS
    stamps, frames = (index / fps for index in itertools.count()), clip.play()
    first, boxes = next(frames)
    for box in boxes:
        tracker.add(first, box)
    pictures = art.another_room(clip.width, clip.height) if clip.is_gone else (frame for frame, _ in frames)
    if clip.is_gone:
        for frame in itertools.islice(pictures, math.ceil(_GONE_FOR * fps)):
            tracker.update(frame, next(stamps))
    with closing(tracker):
        return _time(lambda frame: tracker.update(frame, next(stamps)), pictures, clip, tracker)


def time_crowd(settings: Settings, clip: SwayingScene) -> Timing:
    """Drawn walkers, one for each target, with a detector that answers twice a second and half a second late."""
    scene, tracker = CrowdScene(clip.width, clip.height, count=clip.targets), DetectionTracker(settings)
    indices, every = itertools.count(), round(scene.fps / 2)
    answers = [scene.detections(index) for index in range(0, 4 * every + clip.frames, every)]

    def step(frame: np.ndarray) -> None:
        index = next(indices)
        tracker.update(frame, index / scene.fps)
        if index and not index % every:
            tracker.observe(answers[index // every - 1], (index - every) / scene.fps)

    pictures = map(scene.frame, itertools.count())
    for frame in itertools.islice(pictures, 3 * every):  # until the first tracks have started
        step(frame)
    with closing(tracker):
        return _time(step, pictures, clip, tracker)


def time_peer(name: str, clip: SwayingScene) -> Timing:
    peer = installed_peers()[name]()
    frames = clip.play()
    first, boxes = next(frames)
    peer.start(first, boxes[0])
    return _time(peer.step, (frame for frame, _ in frames), clip)


def time_detector(detector: Detector, clip: SwayingScene) -> Timing:
    pictures = (frame for frame, _ in clip.play())
    detector.detect(next(pictures), _USUAL_SCORE)  # the first call is slow
    return _time(lambda frame: detector.detect(frame, _USUAL_SCORE), pictures, clip)


def in_own_process(name: str, clip: SwayingScene) -> tuple[Timing, float, float]:
    """`measure`, with no memory of other trackers in its figures."""
    root = str(Path(__file__).parents[2])
    program = f"import sys; sys.path.append({root!r}); from {__name__} import _report; _report(*sys.argv[1:])"
    command = [sys.executable, "-c", program, name, json.dumps(asdict(clip))]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise OSError(f"measuring {name} failed: {(result.stderr.splitlines() or ['it was killed'])[-1]}")
    timing, peak, added = json.loads(result.stdout.splitlines()[-1])
    return Timing(**timing), peak, added


def _report(name: str, described: str) -> None:
    timing, peak, added = measure(name, SwayingScene(**json.loads(described)))
    print(json.dumps([asdict(timing), peak, added]))


def measure(name: str, clip: SwayingScene) -> tuple[Timing, float, float]:
    """A preset's or peer's timing on one thread, its process's peak in MB, and the MB that tracking added.

    Several targets are a crowd.
    """
    cv2.setNumThreads(1)
    if name in PRESETS:
        warm_up(Settings.preset(name))
    next(clip.play())
    before = _peak_megabytes(reset=True)
    own = time_crowd if clip.targets > 1 else time_tracker
    timing = own(Settings.preset(name, threads=1), clip) if name in PRESETS else time_peer(name, clip)
    return timing, _peak_megabytes(), _peak_megabytes() - before


def _peak_megabytes(reset: bool = False) -> float:
    # getrusage starts from the parent's peak, so Linux's own figure is preferred.
    try:
        if reset:
            Path("/proc/self/clear_refs").write_text("5")
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)


def _time(step: _Step, pictures: Iterator[np.ndarray], clip: SwayingScene, tracker: Tracker | None = None) -> Timing:
    walls, stages, cpu = [], [], 0.0
    before = time.perf_counter()
    for frame in itertools.islice(pictures, clip.frames):
        if clip.fps:
            time.sleep(max(before + min(1 / clip.fps, _LONGEST_PAUSE) - time.perf_counter(), 0))
        cpu_before, before = time.process_time(), time.perf_counter()
        step(frame)
        walls.append(time.perf_counter() - before)
        cpu += time.process_time() - cpu_before
        stages.append(tracker.timings if tracker else {})
    medians = {key: 1e3 * float(np.median([each[key] for each in stages])) for key in stages[0]}
    return Timing(1e3 * float(np.median(walls)), 1e3 * cpu / len(walls), medians)
