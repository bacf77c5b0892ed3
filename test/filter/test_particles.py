import numpy as np
import pytest

from colorpf_ros.compute.thread_pool import JobQueue
from colorpf_ros.filter.motion import Bounds, Move
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.particles import Particles
from colorpf_ros.filter.resampling import MULTINOMIAL, SYSTEMATIC

WIDE = Bounds(1e6, 1e6, 1.0, 1.0, 1e3, 1e3)
START = 5000.0


def particles_at_start(count):
    particles = Particles(count, count)
    particles.place((START - 5, START - 5, 10.0, 10.0))
    return particles


def weigh(particles, scores):
    particles.scores[:] = scores
    particles.weigh(1.0)


@pytest.mark.parametrize("momentum", [0.0, 0.9])
@pytest.mark.parametrize(("method", "threshold"), [(SYSTEMATIC, 1.0), (SYSTEMATIC, 0.5), (MULTINOMIAL, 1.0)])
def test_agrees_with_a_kalman_filter(method, threshold, momentum):
    """The state is (position, velocity) on each axis, and position is measured with Gaussian noise."""
    noise, error = 2.0, 3.0
    step, push = np.array([[1, momentum], [0, momentum]]), np.ones((2, 1))
    rng = np.random.default_rng(1)
    truth = np.array([[START, START], [0.0, 0.0]])
    mean, covariance = truth.copy(), np.zeros((2, 2))
    particles, keys = particles_at_start(40_000), Keys(0, "test")
    for _ in range(30):
        truth = step @ truth + push * rng.normal(0, noise, 2)
        measured = truth[0] + rng.normal(0, error, 2)
        mean, covariance = step @ mean, step @ covariance @ step.T + noise**2 * push @ push.T
        gain = covariance[:, :1] / (covariance[0, 0] + error**2)
        mean, covariance = mean + gain * (measured - mean[0]), covariance - gain @ covariance[:1]

        particles.move(Move(noise=noise, momentum=momentum), WIDE, keys.next(), JobQueue())
        weigh(particles, -0.5 * ((particles.boxes[:, :2] + 5 - measured) ** 2).sum(axis=1) / error**2)
        estimate = particles.estimate(False)
        if not particles.is_effective(threshold):
            particles.resample(method, keys.next(), JobQueue())

        assert np.add(estimate.box[:2], 5) == pytest.approx(mean[0], abs=0.1 * np.sqrt(covariance[0, 0]))
        assert estimate.covariance[::2] == pytest.approx([covariance[0, 0]] * 2, rel=0.15)
        assert abs(estimate.covariance[1]) < 0.1 * covariance[0, 0]


def test_the_mode_is_one_cluster_and_the_mean_is_between_two():
    particles = particles_at_start(100)
    particles.boxes[60:, 0] += 100
    weigh(particles, np.where(np.arange(100) < 60, 0.0, -0.1))
    assert particles.estimate(True).box[0] == pytest.approx(START - 5)
    assert particles.estimate(False).box[0] > START + 25
    assert particles.estimate(True).covariance[0] > 1000  # the other cluster still shows in the covariance


def test_weights_survive_likelihoods_that_rule_everything_out():
    for value in (-1e9, -np.inf, np.nan):
        particles = particles_at_start(8)
        weigh(particles, np.full(8, value))
        assert particles.weights == pytest.approx(1 / 8)


def test_resampling_waits_for_a_low_effective_size():
    particles = particles_at_start(100)
    weigh(particles, np.linspace(0, 0.5, 100))
    assert particles.is_effective(0.5) and not particles.is_effective(1.0)
    weigh(particles, np.linspace(0, 20, 100))
    assert particles.effective_size < 50 and not particles.is_effective(0.5)
    particles.resample(SYSTEMATIC, 0, JobQueue())
    assert np.ptp(particles.weights) == 0


def test_size_changes_only_when_it_is_in_the_state_and_stays_in_bounds():
    particles, keys = particles_at_start(500), Keys(0, "test")
    particles.move(Move(noise=1.0), WIDE, keys.next(), JobQueue())
    assert (particles.boxes[:, 2:] == 10).all()
    narrow = Bounds(100.0, 50.0, 4.0, 4.0, 30.0, 20.0)
    for _ in range(50):
        particles.move(Move(noise=1e4, size_noise=0.3, aspect_noise=0.1), narrow, keys.next(), JobQueue())
    centres = particles.boxes[:, :2] + particles.boxes[:, 2:] / 2
    assert particles.boxes[:, 2:].min(axis=0) == pytest.approx([4, 4])
    assert particles.boxes[:, 2:].max(axis=0) == pytest.approx([30, 20])
    assert (centres >= -1e-9).all() and (centres <= [100 + 1e-9, 50 + 1e-9]).all()
