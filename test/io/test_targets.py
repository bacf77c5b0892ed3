import json
import os
import pickle
import zipfile
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from colorpf_ros import Settings, Tracker
from colorpf_ros.io.targets import load_targets, save_targets

# Saved from `scene()` by the first release. Never write it again: it stands for the files that users have.
VERSION_1 = Path(__file__).with_name("version1.colorpf")


def scene(ball=(60, 60), tile=(200, 150)):
    picture = np.full((240, 320, 3), (120, 130, 125), np.uint8)
    cv2.circle(picture, ball, 20, (30, 30, 220), -1)
    cv2.line(picture, (ball[0] - 12, ball[1] - 12), (ball[0] + 12, ball[1] + 12), (250, 250, 250), 5)
    cv2.rectangle(picture, (tile[0] - 15, tile[1] - 20), (tile[0] + 15, tile[1] + 20), (210, 90, 20), -1)
    cv2.circle(picture, (tile[0], tile[1] - 6), 8, (20, 220, 240), -1)
    return picture


def new_tracker():
    return Tracker(Settings.preset("default", threads=1, seed=0))


def trained(ball="ball", tile="007"):
    tracker = new_tracker()
    tracker.add(scene(), (40, 40, 40, 40), ball)
    tracker.add(scene(), (185, 130, 30, 40), tile)
    return tracker


def learnt(tracker):
    return {
        name: [(view.pixels.shape, view.pixels.tobytes(), view.box, view.scale) for view in tracker.views(name)]
        for name in tracker.names
    }


def altered(path, edit=lambda index: None, members=(), compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(VERSION_1) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    index = json.loads(contents["targets.json"])
    edit(index)
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, data in {**contents, "targets.json": json.dumps(index), **dict(members)}.items():
            archive.writestr(name, data)
    return path


def test_what_was_learnt_comes_back_exactly_under_any_name(tmp_path):
    tracker, restored = trained("../thé, =1+1", "true"), new_tracker()
    tracker.add(cv2.resize(scene(), None, fx=5, fy=5), (200, 200, 200, 200), "large")
    save_targets(tracker, tmp_path / "targets.colorpf")
    assert load_targets(restored, tmp_path / "targets.colorpf") == ["../thé, =1+1", "true", "large"]
    assert learnt(restored) == learnt(tracker)
    assert os.listdir(tmp_path) == ["targets.colorpf"]


def test_a_version_1_file_opens_and_its_targets_are_found_elsewhere():
    tracker = new_tracker()
    assert load_targets(tracker, VERSION_1) == ["ball", "007"]
    for _ in range(60):
        tracks = tracker.update(scene(ball=(250, 70), tile=(90, 170)))
    assert [track.status for track in tracks] == ["tracking", "tracking"]
    centres = [(x + w / 2, y + h / 2) for x, y, w, h in (track.box for track in tracks)]
    assert np.abs(np.subtract(centres, [(250, 70), (90, 170)])).max() < 8


def test_one_target_is_chosen_by_name_and_a_lone_one_takes_any_name(tmp_path):
    tracker, renamed = new_tracker(), new_tracker()
    with pytest.raises(ValueError, match="no target 'cup', only 'ball', '007'"):
        load_targets(tracker, VERSION_1, "cup")
    assert load_targets(tracker, VERSION_1, "007") == ["007"]
    save_targets(tracker, tmp_path / "one.colorpf")
    assert load_targets(renamed, tmp_path / "one.colorpf", "cup") == ["cup"]
    assert learnt(renamed)["cup"] == learnt(tracker)["007"]


def test_a_name_in_use_adds_nothing():
    tracker = trained("cup", "007")
    before = learnt(tracker)
    with pytest.raises(ValueError, match="007"):
        load_targets(tracker, VERSION_1)
    assert learnt(tracker) == before


def test_a_failed_save_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path, tracker = tmp_path / "targets.colorpf", trained()
    path.write_bytes(b"old")
    with pytest.raises(ValueError, match="no targets to save"):
        save_targets(new_tracker(), path)
    with pytest.raises(ValueError, match="not a regular file"):
        save_targets(tracker, tmp_path)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ValueError, match="No space left"):
        save_targets(tracker, path)
    assert path.read_bytes() == b"old" and os.listdir(tmp_path) == [path.name]


def test_saving_through_a_link_keeps_the_link_and_the_permissions(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    save_targets(trained(), tmp_path / "link")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").stat().st_mode & 0o777 == 0o600
    assert load_targets(new_tracker(), tmp_path / "real") == ["ball", "007"]


def last_view(**fields):
    return {"edit": lambda index: index["targets"][-1]["views"][-1].update(fields)}


def blank_png(*shape):
    return cv2.imencode(".png", np.zeros(shape, np.uint8))[1].tobytes()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"edit": lambda index: index.update(version=3)}, "version 3.*upgrade"),
        ({"edit": lambda index: index.update(format="other")}, "not a saved-target file"),
        ({"edit": lambda index: index.update(targets=[])}, "0 targets"),
        ({"edit": lambda index: index.update(targets=index["targets"] * 500)}, "1000 targets"),
        ({"edit": lambda index: index.update(targets=index["targets"] * 2)}, "'ball' twice"),
        ({"edit": lambda index: index["targets"][1].update(name=7)}, "no valid 'name'"),
        ({"edit": lambda index: index["targets"][1].update(views=[{}] * 9)}, "9 views"),
        (last_view(box=[1, 2, 3, float("nan")]), "four finite numbers"),
        (last_view(box=[1, 2, 3, 10**400]), "four finite numbers"),
        (last_view(box=[5000, 5000, 10, 10]), "box"),
        (last_view(scale="1"), "scale"),
        (last_view(scale=0), "scale"),
        (last_view(picture="../absent.png"), "is missing"),
        ({"members": {"targets.json": "[" * 100000}}, "not valid JSON"),
        ({"members": {"1-0.png": bytes(3 << 20)}}, "past the limit of .* bytes"),
        ({"members": {"1-0.png": blank_png(600, 10, 4)}}, "512 pixels a side"),
        ({"members": {"1-0.png": blank_png(10, 10)}}, "alpha"),
        ({"compression": zipfile.ZIP_BZIP2}, "neither stored nor deflated"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause_and_adds_nothing(tmp_path, change, cause):
    tracker = new_tracker()
    with pytest.raises(ValueError, match=rf"wrong\.colorpf: .*{cause}"):
        load_targets(tracker, altered(tmp_path / "wrong.colorpf", **change))
    assert not tracker.names


def test_other_kinds_of_file_are_refused(tmp_path):
    (tmp_path / "model.pkl").write_bytes(pickle.dumps({"version": 1}))
    np.savez(tmp_path / "model.npz", version=1)
    for name, cause in [("model.pkl", "not a saved-target"), ("model.npz", "is missing"), ("absent", "No such file")]:
        with pytest.raises(ValueError, match=cause):
            load_targets(new_tracker(), tmp_path / name)


@given(place=st.integers(0, 10**6), flip=st.integers(0, 255))
def test_a_cut_or_a_changed_byte_is_refused_or_harmless(tmp_path_factory, place, flip):
    data = bytearray(VERSION_1.read_bytes())
    place = len(data) - 1 - place % len(data)  # small numbers reach the archive's directory
    data[place] ^= flip
    path = tmp_path_factory.getbasetemp() / "damaged.colorpf"
    path.write_bytes(data if flip else data[:place])
    tracker, whole = new_tracker(), new_tracker()
    try:
        load_targets(tracker, path)
    except ValueError as error:
        assert "\n" not in str(error) and not tracker.names
    else:
        load_targets(whole, VERSION_1)
        assert flip and learnt(tracker) == learnt(whole)
