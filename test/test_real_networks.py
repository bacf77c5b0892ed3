"""The real networks on real footage. These skip unless `models` and `crowds` are beside COLORPF_SEQUENCES."""

import itertools

import numpy as np
import pytest

from colorpf_ros import DetectionTracker, DetectorSettings, Settings
from colorpf_ros.association.descriptors import EMBEDDING
from colorpf_ros.base import boxes
from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.evaluation.crowds import Crowd, claimed, overlaps
from colorpf_ros.evaluation.runs import run_track, seeded, summarise
from colorpf_ros.inference.embedder import Embedder
from colorpf_ros.inference.verifier import Verifier

pytest.importorskip("onnxruntime", reason="onnxruntime is not installed")


@pytest.fixture
def beside(sequences):
    if not all((sequences.parent / name).is_dir() for name in ("models", "crowds/tuning")):
        pytest.skip("there are no models and crowds folders beside COLORPF_SEQUENCES")
    return sequences.parent


def test_yolox_nano_tracks_a_crowd_of_small_people_on_the_default_settings(beside):
    """Without the inset, it scores 0.27."""
    crowd = Crowd.load(beside / "crowds/tuning/KITTI-0016")
    settings = DetectorSettings(model=str(beside / "models/yolox_nano.onnx"), classes=["person"])
    tracker = DetectionTracker(detector=settings, pace=(2, 2))
    hota, _ = crowd.score([*map(claimed, crowd.run(tracker, crowd.frames(), 2, 2))])
    assert hota > 0.32


def test_osnet_knows_people_again_after_two_seconds_and_takes_few_for_others(beside):
    crowd, seen = Crowd.load(beside / "crowds/tuning/MOT17-11"), []
    embedder = Embedder(beside / "models/osnet_x0_25_msmt17.onnx")
    for frame, truth in itertools.islice(zip(crowd.frames(), crowd.truth), 0, None, 60):
        crowding = overlaps([*truth.values()], [*truth.values()]).sum(axis=1) - 1
        clear = {who: box for (who, box), lap in zip(truth.items(), crowding) if lap < 0.1 and min(box) >= 0}
        seen.append(dict(zip(clear, embedder.embed(frame, [*clear.values()]))))
    pairs = [pair for old, new in itertools.pairwise(seen) for pair in itertools.product(old.items(), new.items())]
    is_same, is_near = np.transpose([(a == b, 1 - u @ v < EMBEDDING.limit) for (a, u), (b, v) in pairs])
    assert is_same.sum() >= 10 and is_near[is_same].mean() > 0.5 and is_near[~is_same].mean() < 0.03


def test_nanotrack_finds_a_target_from_a_box_that_is_off_and_is_less_sure_of_another_scene(beside):
    verifier, overlaps, margins = Verifier(beside / "models"), [], []
    firsts = [next(track.frames()) for track in find_tracks([beside / "sequences"])]
    for (picture, _, box), (other, _, elsewhere) in zip(firsts, firsts[5:] + firsts[:5]):
        template, off = verifier.template(picture, tuple(box)), boxes.grown(boxes.moved(box, box[2:] / 3), 1.2, 1.2)
        found = verifier.match(picture, off, template)
        overlaps.append(boxes.overlap(found.box, tuple(box)))
        margins.append(found.logit - verifier.match(other, tuple(elsewhere), template).logit)
    assert np.median(overlaps) > 0.7 and np.median(margins) > 3


def test_the_verifier_gives_better_boxes(beside):
    contenders = [*seeded("with", Settings(), [0], str(beside / "models")), *seeded("without", Settings(), [0])]
    tracks = find_tracks([beside / "tuning"])
    scores = summarise(run for track in tracks for run in run_track(track, contenders, most_frames=60))
    assert scores["with"].auc > scores["without"].auc + 0.01
