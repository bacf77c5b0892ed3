from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.evaluation import peers
from colorpf_ros.evaluation.scoring import overlaps

SCENE = DemoScene()


@pytest.fixture(params=peers.PEER_NAMES)
def peer(request):
    if request.param not in peers.installed_peers():
        pytest.skip(f"this OpenCV has no {request.param} tracker")
    return peers.installed_peers()[request.param]()


def test_a_peer_follows_a_pan(peer):
    picture = SCENE.frame(0)
    peer.start(picture, (40.2, 60.4, 64, 64))
    boxes = [peer.step(np.roll(picture, (step, 2 * step), axis=(0, 1)))[0] for step in range(1, 13)]
    assert overlaps([boxes[-1]], [(64, 72, 64, 64)]) > 0.6  # standing still scores 0.34


@pytest.mark.parametrize("box", [(5, 5, 2, 2), (5, 5, 5, 5), (-20, -20, 50, 50), (900, 900, 20, 20), (0, 0, 80, 60)])
def test_an_awkward_box_on_a_grey_frame_still_gives_a_box(peer, box):
    grey = SCENE.frame(0)[100:160, 100:180, 1].copy()
    peer.start(grey, box)
    found, _ = peer.step(grey)
    assert np.isfinite(found).all() and min(found[2:]) > 0


def test_a_peer_that_fails_keeps_its_last_box():
    answers = iter([(True, (1, 2, 30, 40)), (False, (0, 0, 0, 0)), None, (True, (5, 6, 30, 40))])

    def update(_frame):
        if (answer := next(answers)) is None:
            raise cv2.error("the box left the picture")
        return answer

    peer = peers.Peer(lambda: SimpleNamespace(init=lambda *_: None, update=update))
    peer.start(SCENE.frame(0), (0, 0, 30, 40))
    steps = [peer.step(SCENE.frame(0)) for _ in range(4)]
    assert [(box[0], is_found) for box, is_found in steps] == [(1, True), (1, False), (1, False), (5, True)]


def test_trackers_are_found_in_each_place_that_opencv_has_kept_them(monkeypatch):
    legacy = SimpleNamespace(TrackerMOSSE_create=object)
    layout = SimpleNamespace(TrackerCSRT_create=object, TrackerMIL_create=object, legacy=legacy)
    monkeypatch.setattr(peers, "cv2", layout)
    assert list(peers.installed_peers()) == ["CSRT", "MOSSE", "MIL"]
    del layout.legacy
    assert list(peers.installed_peers()) == ["CSRT", "MIL"]
