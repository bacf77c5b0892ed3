import cv2
import numpy as np
import pytest
from drawn import backdrop, doll, paste, texture
from engine import region_of, sampled, trained

from colorpf_ros import Settings
from colorpf_ros.appearance import fourier, maps
from colorpf_ros.appearance.cues import CUES, gabor
from colorpf_ros.appearance.search_region import window_span
from colorpf_ros.base import boxes
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.tracking.appearance_model import AppearanceModel


def test_the_fourier_transform_agrees_with_numpy_and_inverts():
    values = np.random.default_rng(0).normal(size=(32, 32, 16))
    image, spectrum = np.zeros(fourier.IMAGE, np.float32), np.empty(fourier.SPECTRUM, np.float32)
    image[:] = values
    fourier.forward(image, spectrum)
    expected = np.fft.rfft2(values, axes=(0, 1)).transpose(1, 0, 2)
    assert np.abs(spectrum[0] + 1j * spectrum[1] - expected).max() < 1e-3
    one = np.empty((32, 32), np.float32)
    fourier.inverse_of_one(spectrum[..., 3].copy(), one)
    assert np.abs(one - values[..., 3]).max() < 1e-5
    fourier.inverse(spectrum, image)
    assert np.abs(image - values).max() < 1e-5


def test_a_shifted_spectrum_is_that_of_the_moved_image():
    values = np.random.default_rng(0).normal(size=(32, 32, 16)).astype(np.float32)
    spectrum, shifted = np.empty((2, *fourier.SPECTRUM), np.float32)
    fourier.forward(values, spectrum)
    fourier.shift(spectrum, 3.0, -2.0, shifted)
    fourier.forward(np.roll(values, (-2, 3), (0, 1)), spectrum)
    assert np.abs(shifted - spectrum).max() < 1e-3


@pytest.mark.parametrize("region", [(10.3, 5.6, 40.0, 30.0), (-20.0, -9.0, 60.0, 50.0), (60.0, 40.0, 50.0, 45.0)])
def test_sampling_agrees_with_opencv_up_to_and_past_the_edges(region):
    image = texture(80, 60, 0)
    left, top, step_x, step_y = *region[:2], region[2] / 48, region[3] / 32
    where = np.array([[step_x, 0, left + step_x / 2 - 0.5], [0, step_y, top + step_y / 2 - 0.5]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    expected = cv2.warpAffine(image, where, (48, 32), flags=flags, borderMode=cv2.BORDER_REPLICATE)
    assert np.abs(sampled(image, region, 48, 32) - expected).max() < 2


def test_the_upright_view_of_a_turned_picture_is_the_picture():
    picture, box = texture(100, 100, 0), (30, 30, 40, 40)
    assert sampled(np.rot90(picture, -1), box, 40, 40, np.pi / 2) == pytest.approx(picture[30:70, 30:70], abs=0.1)


@pytest.mark.parametrize(("step", "columns"), [(3, 40), (7, 17), (20, 5)])
def test_a_wide_step_keeps_things_in_their_place(step, columns):
    y, x = np.indices((200, 200))
    found = sampled(np.dstack([x, y, x]).astype(np.uint8), (10, 20, step * columns, step * 6), columns, 6)
    assert found[0, :, 0] == pytest.approx(9.5 + step * (np.arange(columns) + 0.5), abs=0.51)
    assert found[:, 0, 1] == pytest.approx(19.5 + step * (np.arange(6) + 0.5), abs=0.51)


def test_gabor_magnitudes_agree_with_full_two_dimensional_filters():
    grey = texture(60, 60, 0, grain=2)[:, :, 0].astype(np.float32) / 255
    integral = np.zeros((21, 21, 16), np.float32)
    gabor.filter_rows(np.array([grey] * 3), np.ones((20, 20), np.uint8), 0, 20, integral)
    found = np.diff(integral[1:], axis=1)
    y, x = np.indices((21, 21)) - gabor.RADIUS
    for lane, (wavelength, angle) in enumerate((w, a) for w in gabor.WAVELENGTHS for a in gabor.ORIENTATIONS):
        bell = np.exp(-(x**2 + y**2) / (2 * (wavelength / 2) ** 2))
        phase = 2 * np.pi * (x * np.cos(angle) + y * np.sin(angle)) / wavelength
        parts = [cv2.filter2D(grey - 0.5, -1, bell * wave(phase) / bell.sum()) for wave in (np.cos, np.sin)]
        assert found[:, :, lane].mean() == pytest.approx(np.hypot(*parts)[10:50:2, 10:50:2].mean(), rel=0.1)


def scores_after_learning(name, sprite, place, centred_on, candidates):
    first, second = backdrop(), backdrop()
    box = tuple(map(float, paste(first, doll(), 140, 90)))
    paste(second, sprite, *place)
    cue = trained(CUES[name], Settings(), region_of(first, box, window_span(box)))
    scores, region = np.zeros(len(candidates)), region_of(second, centred_on, window_span(box))
    cue.observe(region, candidates)
    cue.score(candidates, 1.0, scores)
    return scores


@pytest.mark.parametrize("name", ["histogram", "gabor", "contrast", "layout", "template"])
def test_a_cue_scores_the_true_place_highest(name):
    candidates = np.array([(140 + x, 90 + y, 32, 60) for x in range(-20, 21) for y in range(-20, 21)], float)
    scores = scores_after_learning(name, doll(), (151, 83), (140.0, 90.0, 32.0, 60.0), candidates)
    assert candidates[scores.argmax(), :2] == pytest.approx((151, 83), abs=2)


@pytest.mark.parametrize("angle", [0.0, 0.6])
def test_the_template_learns_the_true_place_from_a_window_that_was_read_beside_it(angle):
    frame = backdrop()
    box = tuple(map(float, paste(frame, doll(), 140, 90)))
    beside = region_of(frame, boxes.moved(box, (1.8, -2.2)), window_span(box), angle)
    beside.window()
    assert beside.move_to(RotatedBox(box, angle))
    cue, steps = trained(CUES["template"], Settings(), beside), np.arange(-4, 4.1, 0.25)
    candidates, scores = np.array([boxes.moved(box, (x, y)) for x in steps for y in steps]), np.zeros(len(steps) ** 2)
    cue.observe(region_of(frame, box, window_span(box), angle), candidates)
    cue.score(candidates, 1.0, scores)
    assert candidates[scores.argmax()] == pytest.approx(box, abs=0.8)


@pytest.mark.parametrize(
    ("box", "angle"), [((145, 90, 32, 60), 0), ((140, 82, 32, 60), 0), ((138, 90, 36, 60), 0), ((140, 90, 32, 60), 0.2)]
)
def test_a_window_does_not_serve_for_another_place_size_or_angle(box, angle):
    region = region_of(backdrop(), (140, 90, 32, 60))
    assert not region.move_to(RotatedBox(tuple(map(float, box)), float(angle))) and region.box == (140, 90, 32, 60)


@pytest.mark.parametrize(("w", "h"), [(32, 60), (34, 60), (32, 56), (30, 56), (34, 64)])
def test_the_shape_cue_sees_which_way_each_side_changed(w, h):
    changes = [(a, b) for a in (0.97, 1, 1.03) for b in (0.97, 1, 1.03)]
    candidates = np.array([boxes.around(156, 120, 32 * a, 60 * b) for a, b in changes])
    sprite = cv2.resize(doll(), (w, h))
    scores = scores_after_learning("shape", sprite, (156 - w / 2, 120 - h / 2), (140.0, 90.0, 32.0, 60.0), candidates)
    assert np.sign(candidates[scores.argmax(), 2:] - (32, 60)).tolist() == np.sign([w - 32, h - 60]).tolist()


@pytest.mark.parametrize("columns", [1, 15, 16, 37, 96])
def test_an_integral_image_agrees_with_opencv_at_any_width(columns):
    values, integral = np.random.default_rng(0).random((7, columns), np.float32), np.empty((8, columns + 1), np.float32)
    maps.integrate(values, integral)
    assert integral == pytest.approx(cv2.integral(values), abs=1e-3)


@pytest.mark.parametrize("name", ["contrast", "template", "shape"])
def test_many_tiny_updates_teach_a_bfloat16_model_as_much_as_a_few_large_ones(name):
    first, second = backdrop(), backdrop()
    box = tuple(map(float, paste(first, doll(), 140, 90)))
    paste(second, doll()[::-1, :, ::-1], 140, 90)
    region, models = region_of(second, box, window_span(box)), []
    for updates, rate_scale in (0, 0.0), (5, 4.0), (1000, 0.02):
        cue = trained(CUES[name], Settings(), region_of(first, box, window_span(box)))
        model = AppearanceModel({name: cue}, Settings(), box, False)
        for _ in range(updates):
            model.adapt(region, rate_scale)
        models.append((cue._model[0].astype(np.uint32) << 16).view(np.float32))
    before, quickly, slowly = models
    assert np.linalg.norm(slowly - quickly) < 0.15 * np.linalg.norm(quickly - before)
