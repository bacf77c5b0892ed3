from colorpf_ros.tracking.filter_bank import OcclusionDetector


def passing(*similarities):
    occlusion = OcclusionDetector()
    return [occlusion.advance(max(each), min(each)) or occlusion.is_passing for each in similarities]


def test_an_occlusion_lasts_from_the_first_piece_it_takes_until_all_are_back():
    assert passing((1, 1), (0.1, 0.9), (0.1, 0.1), (0.9, 0.4), (0.9, 0.8)) == [False, True, True, True, False]


def test_pieces_that_fade_together_or_one_that_has_long_been_weak_are_no_occlusion():
    assert not any(passing((1, 1), (0.6, 0.5), (0.4, 0.25), (0.2, 0.1)))
    assert not any(passing(*[(0.8, 0.4)] * 15, (0.8, 0.25)))


def test_an_occlusion_is_forgotten_unless_it_is_plainly_still_there():
    assert not passing((0.9, 0.1), *[(0.3, 0.3)] * 40)[-1]
    assert passing(*[(0.9, 0.1)] * 100)[-1]
