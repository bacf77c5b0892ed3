import csv
import math

import cv2
import pytest
from drawn import backdrop, doll, paste

from colorpf_ros.tracking.belief import Evidence


@pytest.fixture
def footage(tmp_path):
    """A doll goes, and comes back elsewhere."""
    (tmp_path / "frames").mkdir()
    for index, place in enumerate([(40, 90)] * 16 + [None] * 14 + [(220, 60)] * 14):
        frame = backdrop()
        if place:
            paste(frame, doll(), *place)
        cv2.imwrite(str(tmp_path / "frames" / f"{index:02}.png"), frame)
    return "track", "frames", "--box", "$a,b$=40,90,32,60"


def test_each_frames_evidence_adds_up_to_its_probability_and_is_plotted(colorpf, footage, tmp_path):
    cv2.imwrite("absent.png", doll()[:, :, ::-1])
    colorpf(*footage, "--image=absent=absent.png", "--explain=why.csv", "--explain-plot=why.png")
    rows = [*csv.DictReader((tmp_path / "why.csv").read_text().splitlines())]
    own = [row for row in rows if row["name"] == "$a,b$"]
    decisions = [row["decision"] for row in own]
    assert len(own) == 44 and decisions[0] == "placed" and "trusted" in decisions[:16] and "found" in decisions[30:]
    assert decisions[29] == "coasted" and float(own[29]["poor_match"]) < 0 == float(own[5]["poor_match"])
    for row in (each for each in own if each["decision"] in ("learnt", "trusted", "followed")):
        odds = sum(float(row[name]) for name in Evidence._fields)
        assert float(row["probability"]) == pytest.approx(1 / (1 + math.exp(-odds)), abs=0.003)
    assert max(float(row["probability"]) for row in rows if row["name"] == "absent") < 0.01
    plot = cv2.imread("why.png")
    assert plot.shape[0] == 1100 and (plot.std(axis=2) > 20).mean() > 0.02


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--explain-plot=why.txt"], ".png"), (["--explain=a.csv", "--output=a.csv"], "two outputs"),
        (["--explain=no/a.csv"], "no folder"),
    ],
)  # fmt: skip
def test_a_bad_name_is_refused_before_any_work(colorpf, footage, options, cause):
    assert cause in colorpf.refused(*footage, *options)
