import os
import subprocess
import sys
from pathlib import Path

import pytest

from colorpf_ros import Settings
from colorpf_ros.scene.kernel_params import kernel_params
from colorpf_ros.tracking.belief import CERTAIN, LOST, STATUSES, Belief, Evidence, carried

PLAIN = Evidence(*[0.0] * len(Evidence._fields))._replace(constant=1.0, first_match=0.8, unlike=-2.5)
DOUBTS = "unconfirmed", "outside", "distractor", "rival", "undetected", "astray", "squeezed", "other_scene"
STRANGER = {"first_match": 0.2, "unlike": -0.5, "unconfirmed": 0.6}


def tracking(**changes):
    belief = Belief(kernel_params(Settings.preset(recovery={"keep": 0.5, "patience": 3, **changes})))
    belief.restart(1.0, CERTAIN)
    return belief


def statuses(belief, *confidences, frames=1, **evidence):
    """The first letter of the status after each."""
    letters = ""
    for each in confidences:
        frame = PLAIN._replace(earlier=carried(belief.log_odds), poor_match=max(0.5 - each, 0), **evidence)
        belief.weigh(frame, each, frames)
        letters += STATUSES[belief.status][0]
    return letters


def test_it_is_lost_until_it_is_found():
    belief = Belief(kernel_params(Settings()))
    assert belief.status == LOST and belief.probability < 0.01 and not belief.is_followed


def test_a_missing_target_is_occluded_for_the_patience_and_then_lost():
    assert statuses(tracking(), 0.5, 0.49, 0.1, 0.1, 0.1, 0.1, 0.9) == "tooollt"
    assert statuses(tracking(patience=0), 0.1) == "l"


def test_skipped_frames_use_the_patience_up():
    assert statuses(tracking(), 0.1, 0.1, frames=2) == "ol"


def test_a_good_match_of_the_adapting_model_is_not_enough_against_all_other_evidence():
    belief = tracking()
    assert statuses(belief, *[1.0] * 10, **STRANGER) == "ttooolllll" and not belief.is_followed


def test_a_match_just_under_keep_is_followed_but_neither_claimed_nor_sure():
    belief = tracking()
    assert statuses(belief, 0.45) == "o" and belief.is_followed and not belief.is_sure
    belief.give_up()
    assert not belief.is_followed and belief.probability < 0.4


@pytest.mark.parametrize("doubt", [{"first_match": 0.3}, {"unlike": -1}, *({name: 0.5} for name in DOUBTS)])
def test_each_doubt_lowers_the_odds_adds_up_over_frames_and_slows_learning(doubt):
    plain, once, thrice = tracking(), tracking(), tracking()
    statuses(plain, 1.0, 1.0, 1.0)
    statuses(once, 1.0, 1.0)
    statuses(once, 1.0, **doubt)
    statuses(thrice, 1.0, 1.0, 1.0, **doubt)
    assert plain.is_sure and thrice.rate_scale < once.rate_scale < plain.rate_scale


def test_without_recovery_the_confidence_alone_gives_the_status_and_the_box_is_always_followed():
    belief = tracking(enabled=False)
    assert statuses(belief, 0.1, 0.6, 0.6, 0.6, 0.1, **STRANGER) == "ottto" and belief.is_followed
    assert belief.rate_scale == 1


STEPPED = """
import sys
from drawn import backdrop, doll, paste
from colorpf_ros import Tracker

tracker, called = Tracker(), set()
for index, place in enumerate([(40, 90)] * 14 + [None] * 14 + [(220, 60)] * 14):
    frame = backdrop()
    box = place and paste(frame, doll(), *place)
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_name))
    track = tracker.update(frame)[0] if index else tracker.add(frame, box)
    sys.setprofile(None)
    print(track.status.value[0], end="")
print("", round(track.box[0] / 10), {"_judge", "weigh", "search", "confirm"} <= called)
"""


def test_the_manuals_setting_runs_the_decisions_as_python_and_they_come_out_the_same():
    root = Path(__file__).parents[2]
    modules = (root / "CONTRIBUTING.md").read_text().split("COLORPF_STEP=")[1].split()[0]

    def run(stepped):
        environment = {**os.environ, "COLORPF_STEP": stepped, "PYTHONPATH": os.pathsep.join(sys.path)}
        return subprocess.check_output([sys.executable, "-c", STEPPED], env=environment, cwd=root / "test", text=True)

    (*compiled, seen_compiled), (*stepped, seen_stepped) = run("").split(), run(modules).split()
    assert stepped == compiled and "ol" in stepped[0] and stepped[0][-1] == "t" and stepped[1] == "22"
    assert (seen_compiled, seen_stepped) == ("False", "True")
