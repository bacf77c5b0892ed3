import pytest

from colorpf_ros.compute.sharing_trials import SharingTrials


def share_of_frames_shared(trials, gain, frames=260):
    """Over the second half of these frames."""
    choices = []
    for _ in range(frames):
        choices.append(trials.should_share())
        trials.record(0.01 / gain if choices[-1] else 0.01)
    return sum(choices[frames // 2 :]) / (frames // 2)


@pytest.mark.parametrize("poor_gain", [0.8, 1.05])
def test_targets_share_threads_only_while_that_pays(poor_gain):
    trials = SharingTrials()
    assert share_of_frames_shared(trials, 1.5) > 0.9
    assert share_of_frames_shared(trials, poor_gain) < 0.1
    assert share_of_frames_shared(trials, 1.5) > 0.9
