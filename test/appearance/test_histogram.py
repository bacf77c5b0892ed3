import cv2
import numpy as np
import pytest
from drawn import texture
from engine import picture_of, region_of, trained

from colorpf_ros import Settings
from colorpf_ros.appearance.colour_spaces import SPACES, assign_cells
from colorpf_ros.appearance.cues.histogram import HistogramCue
from colorpf_ros.appearance.picture import Mask
from colorpf_ros.appearance.sampling import Grid
from colorpf_ros.compute.thread_pool import ThreadPool
from colorpf_ros.filter.rotated_box import RotatedBox

IMAGE = texture(160, 120, 0, grain=12)
HSV = cv2.cvtColor(IMAGE, cv2.COLOR_BGR2HSV)
TARGET = (50.0, 30.0, 40.0, 50.0)
OPENCV = {
    "rgb": (IMAGE, [0, 1, 2], [8, 8, 8], [0, 256] * 3),
    "hue": (HSV, [0], [40], [0, 180]),
    "hsv": (HSV, [0, 1, 2], [16, 4, 4], [0, 180, 0, 256, 0, 256]),
}


class Learnt:
    def __init__(self, moving=None, image=IMAGE, target=TARGET, angle=0.0, **histogram):
        self.picture = picture_of(image)
        self.picture.set_mask(moving)
        region = region_of(self.picture, target, angle=angle)
        self.cue = trained(HistogramCue, Settings.preset("rgb", histogram=histogram), region)

    def coefficients(self, boxes):
        self.cue.compare(boxes, found := np.empty(len(boxes)))
        return found


def random_boxes(count):
    rng = np.random.default_rng(1)
    return np.hstack([rng.integers(-70, 190, (count, 2)), rng.integers(1, 90, (count, 2))]).astype(float)


def opencv_histogram(space, box, moving=1):
    image, *arguments = OPENCV[space]
    mask = np.zeros(IMAGE.shape[:2], np.uint8)
    x, y, w, h = map(int, box)
    mask[max(y, 0) : max(y + h, 0), max(x, 0) : max(x + w, 0)] = 1
    return cv2.calcHist([image], arguments[0], mask * moving, *arguments[1:]).ravel()


def opencv_coefficients(space, boxes, moving=1):
    reference = opencv_histogram(space, TARGET, moving)
    histograms = [opencv_histogram(space, box, moving) for box in boxes]
    return [1 - cv2.compareHist(reference, each, cv2.HISTCMP_HELLINGER) ** 2 for each in histograms]


@pytest.mark.parametrize("space", OPENCV)
def test_agrees_with_opencv_inside_across_and_outside_the_picture(space):
    boxes = random_boxes(400)
    inside = np.array([opencv_histogram(space, box).sum() / (box[2] * box[3]) for box in boxes])
    assert min((inside == 0).sum(), (inside == 1).sum(), ((inside > 0) & (inside < 1)).sum()) > 20
    assert Learnt(space=space).coefficients(boxes) == pytest.approx(opencv_coefficients(space, boxes), abs=1e-5)


def test_boxes_that_are_all_outside_score_nothing():
    assert not Learnt().coefficients(np.array([[-50.0, 10, 20, 20], [-90.0, 500, 20, 20]])).any()


def test_only_foreground_pixels_count():
    moving = (texture(160, 120, 5)[:, :, 0] > 128).astype(np.uint8)
    boxes = random_boxes(100)
    found = Learnt(Mask(moving, 1.0)).coefficients(boxes)
    assert found == pytest.approx(opencv_coefficients("rgb", boxes, moving), abs=1e-5)


def test_threads_and_memory_bounds_split_the_work_without_changing_it():
    boxes, pool, shared = random_boxes(30_000), ThreadPool(3), Learnt()
    whole, shared.picture.jobs = Learnt().coefficients(boxes), pool.jobs
    for _ in range(2):
        assert (shared.coefficients(boxes) == whole).all()
        pool.start_workers()
    assert pool.jobs.started == 2
    assert (Learnt().coefficients(boxes[:50]) == whole[:50]).all()


def test_counting_only_some_pixels_gives_nearly_the_same():
    boxes = np.array([(50 + shift, 30 + shift // 2, 40, 50) for shift in range(-30, 30, 3)], float)
    some, every = (Learnt(space="hue", samples=samples).coefficients(boxes) for samples in (400, 0))
    assert 0 < np.abs(some - every).max() < 0.06


@pytest.mark.parametrize(("region", "centre_weighted"), [("ellipse", False), ("ellipse", True), ("box", True)])
def test_shaped_regions_are_close_to_per_pixel_weights(region, centre_weighted):
    def histogram(box):
        x, y, w, h = map(int, box)
        v, u = (np.indices((h, w)) + 0.5) * 2 / np.array([h, w])[:, None, None] - 1
        radius = u**2 + v**2 if region == "ellipse" else np.maximum(u**2, v**2)
        weights = np.clip(1 - radius, 0, None) if centre_weighted else radius <= 1
        bins = (IMAGE[y : y + h, x : x + w] >> 5) @ np.array([1, 8, 64])
        return np.bincount(bins.ravel(), weights.ravel(), 512) / weights.sum()

    boxes = np.array([(50 + shift, 30 + shift // 2, 40, 50) for shift in range(0, 30, 3)], float)
    exact = np.array([np.sqrt(histogram(box) * histogram(TARGET)).sum() for box in boxes])
    error = np.abs(Learnt(region=region, centre_weighted=centre_weighted).coefficients(boxes) - exact).max()
    assert error < 0.04
    assert error < np.abs(Learnt().coefficients(boxes) - exact).max()


def bins_of(space, image):
    cells, upright = np.empty(image.shape[:2], np.uint16), RotatedBox((0.0, 0.0, 1.0, 1.0), 0.0)
    assign_cells(picture_of(image), upright, Grid(0.0, 0.0, 1.0, 1.0), *SPACES[space][:2], cells)
    return SPACES[space].bin_of_cell[cells]


def test_bins_are_the_papers():
    example = np.full((2, 2, 3), (103, 172, 45), np.uint8)  # Truong and Kim's, as blue, green, red
    assert (bins_of("rgb", example) == 3 * 64 + 5 * 8 + 1).all()
    assert [SPACES[name].bins for name in ("rgb", "hue", "hsv", "hs_value")] == [512, 40, 256, 110]
    image = np.random.default_rng(0).integers(0, 256, (300, 300, 3), np.uint8)
    image[:2, :256] = np.arange(256)[:, None]
    h, opencvs, v = cv2.cvtColor(image, cv2.COLOR_BGR2HSV).astype(int).transpose(2, 0, 1)
    s = np.ptp(image, axis=2) * np.rint(255 * 4096 / v.clip(1)).astype(int) + 2048 >> 12
    assert abs(s - opencvs).max() <= 1 and (s != opencvs).mean() < 0.001  # on ARM it rounds a few another way
    assert (bins_of("hue", image) == h * 40 // 180).all()
    assert (bins_of("hsv", image) == h * 16 // 180 * 16 + s // 64 * 4 + v // 64).all()
    coloured = np.where((s >= 26) & (v >= 52), h // 18 * 10 + s * 10 // 256, 100 + v * 10 // 256)
    assert (bins_of("hs_value", image) == coloured).all()


def test_a_turned_target_is_counted_in_its_turned_box():
    learnt = Learnt(image=np.rot90(IMAGE, -1), target=(45.0, 45.0, 40.0, 50.0), angle=np.pi / 2)
    learnt.cue.observe(region := region_of(IMAGE, TARGET), np.array([TARGET]))
    assert learnt.coefficients(np.array([region.box])) == pytest.approx([1])


def test_a_colour_with_more_pixels_than_a_counter_holds_is_still_counted_exactly():
    image = np.zeros((700, 900, 3), np.uint8)
    image[:, 600:] = 200
    whole = (0.0, 0.0, 900.0, 700.0)
    cue = Learnt(image=image, target=whole)
    found = cue.coefficients(np.array([whole, (0, -300, 600, 900), (600, 5, 400, 690), (344, 9, 256, 256)]))
    assert found == pytest.approx(np.sqrt([1, 2 / 3, 1 / 3, 2 / 3]), abs=1e-5)


def test_the_model_moves_towards_what_it_sees_at_the_learning_rate():
    cue, other = Learnt(), (100.0, 60.0, 40.0, 50.0)
    cue.cue.learn(region_of(cue.picture, other), 0.2)
    old, new = (opencv_histogram("rgb", box) / 2000 for box in (TARGET, other))
    assert cue.coefficients(np.array([other]))[0] == pytest.approx(np.sqrt((0.8 * old + 0.2 * new) * new).sum(), 1e-4)


@pytest.mark.parametrize(("samples", "is_exact"), [(600, True), (200, False)])
def test_only_a_box_of_four_times_the_samples_skips_pixels_and_scores_much_the_same(samples, is_exact):
    boxes = np.add(TARGET, [(shift, shift // 2, 0, 0) for shift in range(-30, 30, 3)])
    exact, found = Learnt(space="hue").coefficients(boxes), Learnt(space="hue", samples=samples).coefficients(boxes)
    assert np.array_equal(exact, found) == is_exact
    assert found == pytest.approx(exact, abs=0.08)
