from colorpf_ros.tracking.audit import Audit, Verdict
from colorpf_ros.tracking.cover import LIKELY, Cover


def verdicts(audit, score, frames, is_clear_view=True):
    return [audit.verdict(score, is_clear_view) for _ in range(frames) if audit.is_due()]


def test_a_good_likeness_is_trusted_only_from_a_clear_view():
    assert Verdict.TRUST in verdicts(Audit(), 0.9, 12)
    assert set(verdicts(Audit(), 0.9, 200, is_clear_view=False)) == {Verdict.WAIT}


def test_a_change_that_lasts_is_trusted_in_the_end_but_a_false_one_is_undone():
    audit = Audit()
    assert set(verdicts(audit, 0.5, 90)) == {Verdict.WAIT} and audit.is_suspicious
    assert Verdict.TRUST in verdicts(audit, 0.5, 12)
    assert verdicts(audit, 0.1, 6) == [Verdict.ROLL_BACK]


def test_a_target_that_was_found_again_must_do_better_until_it_passes_once():
    audit = Audit(on_probation=True)
    assert verdicts(audit, 0.5, 6) == [Verdict.ROLL_BACK]
    assert Verdict.TRUST not in verdicts(audit, 0.8, 60)
    assert Verdict.TRUST in verdicts(audit, 0.95, 6)
    assert verdicts(audit, 0.5, 6) == [Verdict.WAIT]


def test_one_poor_view_after_good_ones_does_not_end_a_probation_but_two_do():
    audit = Audit(on_probation=True)
    assert verdicts(audit, 0.8, 12) + verdicts(audit, 0.5, 12) == [*[Verdict.WAIT] * 3, Verdict.ROLL_BACK]


def passing(*likenesses):
    cover = Cover(LIKELY)
    return [cover.advance(max(each), min(each)) or cover.is_passing for each in likenesses]


def test_a_cover_lasts_from_the_first_piece_it_takes_until_all_are_back():
    assert passing((1, 1), (0.1, 0.9), (0.1, 0.1), (0.9, 0.4), (0.9, 0.8)) == [False, True, True, True, False]


def test_pieces_that_fade_together_or_one_that_has_long_been_weak_are_no_cover():
    assert not any(passing((1, 1), (0.6, 0.5), (0.4, 0.25), (0.2, 0.1)))
    assert not any(passing(*[(0.8, 0.4)] * 15, (0.8, 0.25)))


def test_a_cover_is_forgotten_unless_it_is_plainly_still_there():
    assert not passing((0.9, 0.1), *[(0.3, 0.3)] * 40)[-1]
    assert passing(*[(0.9, 0.1)] * 100)[-1]
