import pytest

from colorpf_ros.payoff import Payoff


def share_of_frames_shared(payoff, gain, frames=260):
    """Over the second half of these frames."""
    choices = []
    for _ in range(frames):
        choices.append(payoff.should_share())
        payoff.record(0.01 / gain if choices[-1] else 0.01)
    return sum(choices[frames // 2 :]) / (frames // 2)


@pytest.mark.parametrize("poor_gain", [0.8, 1.05])
def test_targets_share_threads_only_while_that_pays(poor_gain):
    payoff = Payoff()
    assert share_of_frames_shared(payoff, 1.5) > 0.9
    assert share_of_frames_shared(payoff, poor_gain) < 0.1
    assert share_of_frames_shared(payoff, 1.5) > 0.9
