import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from colorpf_ros.compute.thread_pool import JobQueue, ThreadPool
from colorpf_ros.filter.resampling import choose_parents
from colorpf_ros.scene.kernel_params import choice

weight_sets = (
    st.lists(st.sampled_from([0.0, 1e-9, 0.1, 1.0, 7.0]), min_size=1, max_size=40)
    .filter(any)
    .map(lambda values: np.array(values) / sum(values))
)


def parents(method, weights, count, key, jobs=None):
    chosen = np.empty(count, np.int64)
    choose_parents(choice("resampling.method", method), weights.copy(), key, jobs or JobQueue(), chosen)
    return chosen


@given(weight_sets, st.integers(1, 200), st.integers(0, 2**62))
def test_systematic_copies_are_within_one_of_their_due(weights, count, key):
    copies = np.bincount(parents("systematic", weights, count, key), minlength=len(weights))
    assert np.abs(copies - weights * count).max() < 1 + 1e-6


@given(weight_sets, st.integers(1, 200))
def test_residual_gives_the_remainder_to_the_heaviest(weights, count):
    expected = np.floor(weights * count + 1e-9)
    expected[weights.argmax()] += count - expected.sum()
    assert (np.bincount(parents("residual", weights, count, 0), minlength=len(weights)) == expected).all()


def test_multinomial_draws_follow_the_weights():
    weights = np.array([0.5, 0.0, 0.3, 0.2])
    assert np.bincount(parents("multinomial", weights, 50_000, 7)) / 50_000 == pytest.approx(weights, abs=0.01)


@pytest.mark.parametrize("method", ["systematic", "multinomial"])
def test_threads_choose_the_same_parents(method):
    weights = np.random.default_rng(0).dirichlet(np.full(150_000, 0.1))
    pool = ThreadPool(3)
    for _ in range(2):
        assert (parents(method, weights, 150_000, 5, pool.jobs) == parents(method, weights, 150_000, 5)).all()
        pool.start_workers()
    assert pool.jobs.started == 2
