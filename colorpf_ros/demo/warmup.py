"""Compiles the kernels, or loads them from numba's cache, ahead of the first frame."""

import contextlib
import os
import struct
import subprocess
import sys
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from colorpf_ros.association.descriptors import COLOURS
from colorpf_ros.association.detections import Detection
from colorpf_ros.association.frame_buffer import BufferedFrame
from colorpf_ros.association.matching import evidence
from colorpf_ros.association.track_record import Observation, TrackRecord
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.rigid import IDENTITY
from colorpf_ros.compute.compiled import KERNELS, cache_trouble, on_first_compile
from colorpf_ros.compute.thread_pool import ThreadPool, available_cores
from colorpf_ros.geometry.camera import Lens
from colorpf_ros.geometry.optics import Optics
from colorpf_ros.io.drawing import WHITE, draw_tracks, place_dots
from colorpf_ros.io.pixels.depth import decode_compressed_depth
from colorpf_ros.io.pixels.encodings import decode_compressed
from colorpf_ros.io.pixels.faults import PictureChange
from colorpf_ros.scene.kernel_params import kernel_params
from colorpf_ros.scene.scene import Scene
from colorpf_ros.settings import Settings
from colorpf_ros.tracker import Tracker
from colorpf_ros.tracking.target import Target
from colorpf_ros.tracking.target_set import FrameRecord


def warm_up(settings: Settings | None = None, on_compile: Callable[[], object] = lambda: None) -> None:
    """Get ready for these settings, or for any. `on_compile` is called once, at the first cache miss."""
    assistance = contextlib.ExitStack()

    def first_miss() -> None:
        on_compile()
        if not cache_trouble() and available_cores() > 1:
            assistance.enter_context(_compiling_backwards())

    with on_first_compile(first_miss), assistance:
        for each in KERNELS if settings is None else ():
            each.load()
        _exercise(settings or Settings())


@contextlib.contextmanager
def _compiling_backwards() -> Iterator[None]:
    """numba compiles on one thread, so a second process fills the cache from the other end of the list."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    quiet = subprocess.DEVNULL  # whatever it fails at is compiled here
    with subprocess.Popen([sys.executable, "-m", __name__], env=environment, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()


def _exercise(settings: Settings) -> None:
    """Enter each kernel that Python calls, on a small made-up scene that turns grey."""
    scene = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
    tracker = Tracker(settings.changed({"threads": 1, "particles": min(settings.particles, 64)}))
    tracker.add(scene, (8, 8, 20, 20), pose=IDENTITY, lens=Lens(field_of_view=60))
    draw_tracks(scene, tracker.update(scene[:, :, 0]))
    place_dots(np.ones((1, 4)), np.ones(1), WHITE, (1.0, 0.0, 1.0, 0.0, 1.0), np.empty((1, 3)), np.empty((1, 4)))
    PictureChange().compare(scene[:, :, 0])
    _exercise_association(Frame.of(scene), tracker.settings)
    decode_compressed(cv2.imencode(".jpg", cv2.resize(scene, (640, 480)))[1].tobytes()).region(0, 0, 8, 8)
    decode_compressed_depth(bytes(12) + struct.pack("<III", 1, 1, 1 << 28), "16UC1; compressedDepth rvl")
    pool = ThreadPool(2)
    pool.run(int, 2)
    pool.start_workers()
    pool.close()


def _exercise_association(frame: Frame, settings: Settings) -> None:
    """Without DetectionTracker, which would load SciPy for those who have no detector."""
    box, params = (8.0, 8.0, 20.0, 20.0), kernel_params(settings)
    scene, target = Scene(params, Optics()), Target("target", settings, params, ())
    scene.show(frame, 1.0, 1.0)
    target.place(scene, frame, box)
    target.shift(scene, box)
    found = Observation(Detection(box), box, 0.0, {COLOURS: COLOURS.describe(scene.picture, [box])[0]}, (False, False))
    evidence([TrackRecord.of(target.track(), found, 1.0)], [found], BufferedFrame(FrameRecord(frame), 0.0, 0.0))


if __name__ == "__main__":
    for each in reversed(KERNELS):
        each.load()
