"""Drives the engine's pieces from Python, as its kernels do."""

import numpy as np

from colorpf_ros.appearance import sampling
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.search_region import SearchRegion
from colorpf_ros.base.frame import Frame
from colorpf_ros.filter.rotated_box import RotatedBox


def floats(values):
    return tuple(map(float, values))


def picture_of(image):
    return image if isinstance(image, Picture) else Picture(Frame.of(image))


def region_of(image, box, span=(1, 1), angle=0.0):
    region = SearchRegion()
    region.picture = picture_of(image)  # so that Python keeps it alive
    region.aim(region.picture, RotatedBox(floats(box), angle), floats(box), floats(span), False)
    return region


def trained(cue, settings, region):
    cue = cue(settings)
    cue.configure(settings)
    cue.learn(region, 1.0)
    cue.is_trained = True
    return cue


def sampled(image, box, columns, rows, angle=0.0):
    """As (rows, columns, 3), from 0 to 255."""
    planes = np.empty((3, rows, columns), np.float32)
    sampling.sample(picture_of(image), RotatedBox(floats(box), angle), floats(box), planes)
    return planes.transpose(1, 2, 0) * 255
