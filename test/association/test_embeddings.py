"""Twins whom only a small badge tells apart. The test's network reads that badge, and colours cannot."""

import json
import zipfile

import graphs
import numpy as np
import pytest
from staged import Stage, at, claimed, follows

from colorpf_ros import DetectionTracker, DetectorSettings, Tracker
from colorpf_ros.io.targets import load_targets, save_targets

OWN, TWIN = at(60, badge=(0, 255, 0)), at(220, badge=(255, 0, 0))


def moved(person, x):
    return person._replace(box=(x, *person.box[1:]))


@pytest.fixture(params=["batch", 4], ids=["any batch", "a fixed batch"])
def model(tmp_path, request):
    return graphs.badge_reader(tmp_path / "reid.onnx", request.param)


def following(model):
    stage = Stage("person", reid_model=model)
    assert follows(stage.play(4, [OWN])[-1], OWN)
    return stage


def test_a_twin_who_was_never_seen_is_not_taken_and_the_person_is(model):
    for reid_model, is_fooled in ("", True), (model, False):
        stage = following(reid_model)
        stage.play(3, [])
        assert any(map(follows, stage.play(4, [TWIN]))) == is_fooled
    assert follows(stage.play(3, [TWIN, moved(OWN, 120)])[-1], moved(OWN, 120))


def test_of_two_who_come_back_together_it_takes_its_own(model):
    stage = following(model)
    stage.play(3, [])
    results = stage.play(3, [moved(TWIN, 60), moved(OWN, 220)])
    assert follows(results[-1], moved(OWN, 220)) and not any(follows(each, OWN) for each in results)


def test_a_box_that_a_twin_has_taken_over_is_given_up_and_put_right(model):
    results = following(model).play(6, [moved(TWIN, 60), moved(OWN, 220)])
    assert not any(follows(each, OWN) for each in results[25:]) and follows(results[-1], moved(OWN, 220))


def save(stage, path):
    stage.do(lambda targets: save_targets(targets.tracker, path))
    return path


def index_of(path):
    return json.loads(zipfile.ZipFile(path).read("targets.json"))


def test_a_saved_person_is_recognised_at_the_next_start_and_their_twin_is_not(model, tmp_path):
    path, stage = save(following(model), tmp_path / "me"), Stage(reid_model=model)
    stage.do(lambda targets: targets.enlist(*load_targets(targets.tracker, path, "me")))
    assert not any(map(follows, stage.play(6, [TWIN]) + stage.play(4, [TWIN._replace(score=0.0)])))
    results = stage.play(4, [moved(OWN, 120)])
    assert follows(results[-1], moved(OWN, 120)) and claimed(results[-1]) == ["me"]


def test_with_another_network_or_none_it_opens_and_saving_again_loses_nothing(model, tmp_path, caplog):
    path = save(following(model), tmp_path / "me")
    assert index_of(path)["version"] == 2 and load_targets(Tracker(), path) == ["person_1"]
    for other in "", graphs.badge_reader(tmp_path / "other.onnx", offset=0.02), model:
        caplog.clear()
        load_targets(tracker := DetectionTracker(detector=DetectorSettings(reid_model=other)), path)
        assert ("'person_1' goes by colours alone" in caplog.text) == (other != model)
        save_targets(tracker, tmp_path / "again")
        assert (tmp_path / "again").read_bytes() == path.read_bytes()


def test_a_file_with_no_embeddings_is_still_of_version_1(tmp_path):
    assert index_of(save(following(""), tmp_path / "me"))["version"] == 1


@pytest.mark.parametrize(
    ("numbers", "cause"),
    [([], "must hold 1 to 9"), ([1, 0, 1], "must hold"), ([1, 0] * 10, "must hold"), ([np.nan, 1], "length is not 1")],
)
def test_damaged_embeddings_are_refused(tmp_path, numbers, cause):
    whole = zipfile.ZipFile(save(following(graphs.badge_reader(tmp_path / "reid.onnx")), tmp_path / "me"))
    with zipfile.ZipFile(tmp_path / "damaged", "w") as archive:
        for name in whole.namelist():
            archive.writestr(name, np.float32(numbers).tobytes() if name.endswith(".f32") else whole.read(name))
    with pytest.raises(ValueError, match=cause):
        load_targets(Tracker(), tmp_path / "damaged")
