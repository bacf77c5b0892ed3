"""The public benchmarks, laid out as they are downloaded. A frame's pixels hold its number."""

import cv2
import numpy as np
import pytest

from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.io.files.marks import Marks

BOXES = "1,2,8,8\n2,2,8,8\n3,2,8,8\n"


@pytest.fixture
def download(tmp_path):
    def unpack(files):
        """A number stands for a folder of so many frames. Gives each track's frames, as their numbers and boxes' x."""
        for name, contents in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(contents, str):
                (tmp_path / name).write_text(contents)
                continue
            (tmp_path / name).mkdir(exist_ok=True)
            for index in range(contents):
                cv2.imwrite(str(tmp_path / name / f"{index + 1:04}.png"), np.full((16, 16), index % 256, np.uint8))
        return {
            track.name: [(frame[0, 0, 0], None if np.isnan(box[0]) else box[0]) for frame, _, box in track.frames()]
            for track in find_tracks([tmp_path])
        }

    return unpack


WHOLE, GAP = [(0, 1), (1, 2), (2, 3)], [(0, 1), (1, None), (2, 3)]
LAYOUTS = {
    "OTB, several targets": (
        {"Jog/img": 3, "Jog/groundtruth_rect.1.txt": "", **{f"Jog/groundtruth_rect.{n}.txt": BOXES for n in (2, 3)}},
        {"Jog#2": WHOLE, "Jog#3": WHOLE},
    ),
    "VOTS": (
        {"sequences/a/color": 3, "sequences/a/groundtruth_10.txt": "m1,2,8,8,0,64\nm0,0,0,0,0\nm3,2,8,8,0,64\n"},
        {"a#10": GAP},
    ),
    "LaSOT": (
        {"cat/cat-1/img": 3, "cat/cat-1/groundtruth.txt": BOXES, "cat/cat-1/full_occlusion.txt": "0,1,0"},
        {"cat-1": GAP},
    ),
    "GOT-10k": ({"val/v1": 3, "val/v1/groundtruth.txt": BOXES, "val/v1/absence.label": "0\n1\n0\n"}, {"v1": GAP}),
    "TrackingNet": ({"TRAIN_0/frames/x_0": 3, "TRAIN_0/anno/x_0.txt": BOXES}, {"x_0.txt": WHOLE}),
    "UAV123": (
        {"data_seq/UAV123/car": 3, **{f"anno/UAV123/{name}.txt": BOXES for name in ("car", "bird_1", "att/car")}},
        {"car.txt": WHOLE},
    ),
    "Temple Colour": (
        {"Cup/img": 5, "Cup/Cup_gt.txt": BOXES, "Cup/Cup_frames.txt": "2,4"},
        {"Cup": [(1, 1), (2, 2), (3, 3)]},
    ),
}


@pytest.mark.parametrize("benchmark", LAYOUTS)
def test_each_layout_gives_its_tracks(download, benchmark):
    files, expected = LAYOUTS[benchmark]
    assert download(files) == expected


def test_an_otb_track_whose_boxes_start_late_starts_there(download):
    (frames,) = download({"David/img": 770, "David/groundtruth_rect.txt": "1,2,8,8\n" * 471}).values()
    assert (len(frames), frames[0][0]) == (471, 299 % 256)


def test_flags_that_do_not_fit_the_boxes_are_refused(download):
    with pytest.raises(ValueError, match="absence.label must hold a 0 or a 1 for each of the 3 boxes"):
        download({"v": 3, "v/groundtruth.txt": BOXES, "v/absence.label": "0\n1\n"})


def test_marks_on_a_turned_recording_are_scored_on_it_turned(tmp_path):
    (tmp_path / "frames").mkdir()
    for index in range(4):
        cv2.imwrite(str(tmp_path / f"frames/{index}.png"), np.zeros((10, 20), np.uint8))
    path = tmp_path / "boxes.csv"
    for frame, rotate in (0, 90), (2, None):
        Marks(path, tmp_path / "frames", None, rotate).set(frame, (1, 12, 4, 4))
    assert [picture.shape[:2] for picture, _, _ in find_tracks([path])[0].frames()] == [(20, 10)] * 3
    with pytest.raises(ValueError, match="made with --rotate 90, not 180"):
        Marks(path, tmp_path / "frames", None, 180)
