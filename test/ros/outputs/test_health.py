from types import SimpleNamespace

import pytest

from colorpf_ros.ros.outputs import health
from colorpf_ros.ros.outputs.health import Flow, Health

GOOD = Flow(tracked=30, work=0.03, seconds=1)
NOTHING = Flow(seconds=1)


@pytest.fixture
def judge(monkeypatch):
    """Gives the warning after each second's flow. `judge.log` is what was logged."""
    clock, log = [0.0], []
    monkeypatch.setattr(health, "monotonic", lambda: clock[0])
    monkeypatch.setattr(health, "large_frame_advice", lambda: "use the profile")
    judged = Health(SimpleNamespace(info=log.append, warning=log.append))

    def run(*flows):
        warnings = []
        for flow in flows:
            clock[0] += 1
            warnings.append(judged.judge(flow, lambda: "why"))
        return warnings

    run.log = log
    return run


def test_the_start_a_silence_and_the_recovery_are_each_logged_once(judge):
    assert judge(GOOD, GOOD, *[NOTHING] * 4, GOOD, GOOD) == [""] * 4 + ["no images: why"] * 2 + [""] * 2
    assert [line[:9] for line in judge.log] == ["images ar", "no images", "images ar"]


def test_frames_lost_in_bursts_never_read_as_well_or_as_a_slow_node(judge):
    burst, lucky = Flow(tracked=1, lost=70, work=0.02, seconds=1), Flow(tracked=3, work=0.06, seconds=1)
    warnings = judge(burst, NOTHING, lucky, NOTHING, NOTHING, burst)
    assert all("before they reach the tracker" in warning for warning in warnings)
    assert judge(*[GOOD] * 5)[-1] == ""
    assert len(judge.log) == 2 and "are arriving" in judge.log[1]


def test_a_slow_node_is_told_from_one_that_was_held_up(judge):
    assert "takes 100.0 ms and one comes every 33.3" in judge(Flow(tracked=10, passed_over=20, work=1, seconds=1))[0]
    assert "held the node up" in judge(*[Flow(tracked=10, passed_over=20, work=0.01, seconds=1)] * 4)[-1]
