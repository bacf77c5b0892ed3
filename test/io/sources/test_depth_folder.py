import cv2
import numpy as np
import pytest

from colorpf_ros.io.sources import open_source


@pytest.fixture
def pair(tmp_path):
    def run(colours, depths):
        """For each frame, the place of its depth among `depths`."""
        for folder, names in ("rgb", colours), ("depth", depths):
            (tmp_path / folder).mkdir()
            for index, name in enumerate(names):
                pixels = np.full((4, 6), index, np.uint16 if folder == "depth" else np.uint8)
                cv2.imwrite(str(tmp_path / folder / f"{name}.png"), pixels)
        with open_source(tmp_path / "rgb", depth=str(tmp_path / "depth"), rotate=90) as source:
            frames = list(source.with_depth())
        assert all(depth is None or depth.shape == picture.shape[:2] == (6, 4) for picture, _, depth in frames)
        return [None if depth is None else depth[0, 0] for _, _, depth in frames]

    return run


@pytest.mark.parametrize(
    "name",
    [
        lambda ms: f"{1700000000 + ms / 1000:.6f}",
        lambda ms: f"cam2_{12 + ms / 1000:.3f}",
        lambda ms: f"{1700000000000 + ms}",
        lambda ms: f"{(1700000000000 + ms) * 10**6}",
        lambda ms: f"1700000000_{ms * 10**6:09}",
    ],
)
def test_files_that_are_named_by_their_times_are_paired_by_them(pair, name, caplog):
    assert pair(map(name, [200, 300, 400, 500]), map(name, [4, 104, 204, 304, 496])) == [2, 3, None, 4]
    assert "1 of the 4 frames have no depth" in caplog.text


def test_a_dropped_file_does_not_shift_those_that_are_numbered_after_it(pair):
    assert pair([f"rgb_{n:04}" for n in range(4)], [f"depth_{n:04}" for n in (0, 2, 3)]) == [0, None, 1, 2]


def test_as_many_files_under_other_numbers_are_paired_in_order(pair, caplog):
    assert pair("123", "012") == [0, 1, 2] and not caplog.text


@pytest.mark.parametrize(
    ("colours", "depths", "warning"),
    [("ab", "abc", "3 depth images for 2 frames"), (["1.250", "1.500"], ["7.250", "7.500"], "times that do not match")],
)
def test_a_guess_is_named(pair, caplog, colours, depths, warning):
    assert pair(colours, depths) == [0, 1] and warning in caplog.text
