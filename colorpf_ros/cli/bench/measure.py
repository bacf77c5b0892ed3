"""Times a tracker on drawn frames of a chosen size, target size and number of targets."""

import json
import math
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros import Settings, Tracker
from colorpf_ros.base.boxes import Box
from colorpf_ros.demo import art
from colorpf_ros.demo.warmup import warm_up
from colorpf_ros.evaluation.peers import installed_peers
from colorpf_ros.presets import PRESETS

_SWAY = 0.25  # of a target's width
_PERIOD = 40


@dataclass(frozen=True)
class SwayingScene:
    """Patterned targets that sway on a grid in a cluttered room. `target` is (w, h), by default to fit the picture."""

    width: int
    height: int
    frames: int
    targets: int = 1
    target: tuple[int, int] | None = None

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
    tracker, stages = Tracker(settings), []

    def start(frame: np.ndarray, boxes: list[Box]) -> None:
        for box in boxes:
            tracker.add(frame, box)

    def step(frame: np.ndarray) -> None:
        tracker.update(frame)
        stages.append(tracker.timings)

    timing = _time(start, step, clip)
    tracker.close()
    medians = {key: 1e3 * float(np.median([each[key] for each in stages])) for key in stages[0]}
    return Timing(timing.median, timing.cpu, medians)


def time_peer(name: str, clip: SwayingScene) -> Timing:
    peer = installed_peers()[name]()
    return _time(lambda frame, boxes: peer.start(frame, boxes[0]), peer.step, clip)


def in_own_process(name: str, clip: SwayingScene) -> tuple[Timing, float, float]:
    """A preset's or peer's timing on one thread, its process's peak in MB, and the MB that tracking added."""
    root = str(Path(__file__).parents[3])
    program = f"import sys; sys.path.append({root!r}); from {__name__} import _report; _report(*sys.argv[1:])"
    command = [sys.executable, "-c", program, name, json.dumps(asdict(clip))]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise OSError(f"measuring {name} failed: {(result.stderr.splitlines() or ['it was killed'])[-1]}")
    timing, peak, added = json.loads(result.stdout.splitlines()[-1])
    return Timing(**timing), peak, added


def _report(name: str, described: str) -> None:
    clip = SwayingScene(**json.loads(described))
    cv2.setNumThreads(1)
    if name in PRESETS:
        warm_up(Settings.preset(name))
    next(clip.play())
    before = _peak_megabytes(reset=True)
    timing = time_tracker(Settings.preset(name, threads=1), clip) if name in PRESETS else time_peer(name, clip)
    print(json.dumps([asdict(timing), _peak_megabytes(), _peak_megabytes() - before]))


def _peak_megabytes(reset: bool = False) -> float:
    # getrusage starts from the parent's peak, so Linux's own figure is preferred.
    try:
        if reset:
            Path("/proc/self/clear_refs").write_text("5")
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)


def _time(
    start: Callable[[np.ndarray, list[Box]], object], step: Callable[[np.ndarray], object], clip: SwayingScene
) -> Timing:
    frames = clip.play()
    start(*next(frames))
    walls, cpu = [], 0.0
    for frame, _ in frames:
        cpu_before, before = time.process_time(), time.perf_counter()
        step(frame)
        walls.append(time.perf_counter() - before)
        cpu += time.process_time() - cpu_before
    return Timing(1e3 * float(np.median(walls)), 1e3 * cpu / len(walls))
