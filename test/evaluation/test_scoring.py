import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from colorpf_ros.evaluation.scoring import centre_errors, doubted, held, overlaps, precision, success_auc, wrong

TRUE = [0, 0, 10, 10]
ABSENT = [np.nan] * 4
whole_boxes = st.tuples(st.integers(0, 20), st.integers(0, 20), st.integers(1, 20), st.integers(1, 20))


@given(whole_boxes, whole_boxes)
def test_overlap_agrees_with_counting_pixels(first, second):
    masks = np.zeros((2, 40, 40), bool)
    for mask, (x, y, w, h) in zip(masks, (first, second)):
        mask[y : y + h, x : x + w] = True
    assert overlaps([first], [second])[0] == pytest.approx(masks.all(axis=0).sum() / masks.any(axis=0).sum())


@pytest.mark.parametrize(
    ("box", "passed"), [(TRUE, 20), ([0, 0, 5, 10], 10), ([0, 0, 5.1, 10], 11), ([10, 0, 10, 10], 0), ([0] * 4, 0)]
)
def test_auc_counts_the_thresholds_that_the_overlap_is_strictly_above(box, passed):
    assert success_auc([box], [TRUE]) == pytest.approx(passed / 21)


def test_rounding_does_not_lift_equal_boxes_over_the_last_threshold():
    boxes = np.random.RandomState(0).uniform(1, 300, (200, 4))
    assert success_auc(boxes, boxes) == pytest.approx(20 / 21)


def test_an_absent_target_is_not_scored_but_a_missing_answer_is_a_miss():
    boxes, truth = [TRUE, [50, 50, 5, 5], ABSENT], [TRUE, ABSENT, TRUE]
    np.testing.assert_array_equal(overlaps(boxes, truth), [1, np.nan, 0])
    np.testing.assert_array_equal(centre_errors(boxes, truth), [0, np.nan, np.inf])
    assert success_auc(boxes, truth) == pytest.approx(10 / 21)
    assert precision(boxes, truth) == 0.5


def test_precision_is_between_centres_and_includes_20_pixels():
    assert precision([[12, 16, 10, 10], [12, 16.1, 10, 10], [-45, -45, 100, 100], [0, 0, 90, 90]], [TRUE] * 4) == 0.5


@pytest.mark.parametrize(("boxes", "truth"), [([TRUE], [TRUE, TRUE]), ([[1, 2]], [[1, 2]]), ([TRUE], [ABSENT])])
def test_what_cannot_be_scored_is_refused(boxes, truth):
    with pytest.raises(ValueError, match="truth"):
        success_auc(boxes, truth)


def test_wrong_doubted_and_held_judge_the_status():
    on, half_off, off, absent = (0, 0, 10, 10), (5, 0, 10, 10), (9, 0, 10, 10), (np.nan,) * 4
    frames = [(on, on, True), (on, on, False), (half_off, on, True), (half_off, on, False), (off, on, True),
              (off, on, False), (on, absent, True), (on, absent, False)]  # fmt: skip
    scores = [score(*zip(*frames)) for score in (wrong, doubted, held)]
    assert scores == pytest.approx([2 / 8, 1 / 8, 2 / 6])
