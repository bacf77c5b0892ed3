import cv2
import pytest

from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.evaluation.scoring import success_auc


def test_the_demo_follows_every_toy_and_prints_its_true_score(colorpf, read_rows):
    out = colorpf("demo", "--output", "tracks.csv", "--picture", "demo.png").out
    scene = DemoScene()
    for name in scene.boxes(0):
        boxes = [row["box"] for row in read_rows() if row["name"] == name]
        auc = success_auc(boxes, [scene.boxes(index)[name] for index in range(len(scene))])
        (line,) = [line for line in out.splitlines() if line.startswith(name)]
        assert float(line.split()[1]) == pytest.approx(auc, abs=0.003)
        assert auc > 0.5, name
    assert cv2.VideoCapture("colorpf-demo.mp4").get(cv2.CAP_PROP_FRAME_COUNT) == len(scene)
    assert cv2.imread("demo.png").shape == (480, 640, 3)


def test_a_short_small_demo_still_saves_its_picture(colorpf):
    colorpf("demo", "--preset", "parts", "--frames", "3", "--size", "160x120", "--picture", "demo.jpg")
    assert cv2.imread("demo.jpg").shape == (120, 160, 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--size big", "--size"),
        ("--size 99999x99999", "too large"),
        ("--frames 0", "--frames"),
        ("--picture a.x", "a.x"),
    ],
)
def test_bad_input(colorpf, tmp_path, arguments, cause):
    assert cause in colorpf.refused("demo", *arguments.split())
    assert not list(tmp_path.iterdir())
