"""A search that has found nothing for a while does less, and still finds a target that returns."""

import itertools

import cv2
import numpy as np
import pytest
from drawn import backdrop, doll, paste

from colorpf_ros import Settings, Tracker
from colorpf_ros.base.boxes import overlap

SOON = 8  # frames: two to confirm a place, and 0.2 s


class Absence:
    """The doll is chosen, and then taken out of a noisy picture for three seconds."""

    def __init__(self, size=(640, 480), pan=0, fps=30, **changes):
        self.room, self.pan, self.fps = cv2.resize(backdrop(640, 480), size), pan, fps
        self.tracker, self.indices = Tracker(Settings.preset("default", **changes)), itertools.count()
        self.noise = np.random.default_rng(0).integers(0, 8, (3, *self.room.shape), np.uint8)
        frame = self.room.copy()
        self.tracker.add(frame, paste(frame, doll(), 60, 60))
        for _ in range(10):
            self.show((60, 60))
        self.early = self.scans(fps // 2)
        self.scans(5 * fps // 2)

    def show(self, place=None):
        index = next(self.indices)
        frame = np.roll(self.room, self.pan * index, axis=1)
        box = paste(frame, doll(), *place) if place else None
        return self.tracker.update(frame + self.noise[index % 3], index / self.fps)[0], box

    def scans(self, frames):
        """Tiles of the picture for each of so many frames without it."""
        proposals = self.tracker.targets["target"].models._models[False].search.proposals
        before = proposals.scans
        assert all(self.show()[0].status != "tracking" for _ in range(frames))
        return (proposals.scans - before) / frames

    def delay(self, place):
        answers = (self.show(place) for _ in range(90))
        found = (track.status == "tracking" and overlap(track.box, box) > 0.5 for track, box in answers)
        return next((index for index, is_found in enumerate(found) if is_found), np.inf)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("pan", "fps", "changes"), [(0, 30, {}), (3, 30, {}), (0, 60, {"motion.camera": False})])
def test_it_scans_less_after_seconds_of_nothing_and_finds_the_target_soon(pan, fps, changes, seed):
    absence = Absence(pan=pan, fps=fps, seed=seed, **changes)
    assert absence.scans(fps) < 0.7 * absence.early
    assert absence.delay((500, 300)) <= SOON * fps / 30


def test_a_slow_cameras_frames_are_all_searched_in_full():
    absence = Absence(fps=8)
    assert absence.scans(16) > 0.9 * absence.scans(16) > 1.5


@pytest.mark.parametrize("place", [(1700, 900), (900, 200), (200, 800)])
def test_a_change_in_a_large_picture_is_looked_at_first(place):
    assert Absence(size=(1920, 1080)).delay(place) <= SOON


def test_the_thread_count_changes_nothing():
    def tracks(threads):
        absence = Absence(pan=2, threads=threads, particles=20_000)
        return [absence.show((400, 200))[0].box for _ in range(12)]

    assert tracks(1) == tracks(3)
