"""Small drawn scenes whose truth is known."""

import cv2
import numpy as np

from colorpf_ros import Settings, Tracker
from colorpf_ros.base import boxes
from colorpf_ros.filter.rotated_box import RotatedBox, bounds


def texture(width, height, seed, grain=8, low=0, high=256):
    coarse = np.random.default_rng(seed).integers(low, high, (height // grain + 2, width // grain + 2, 3), np.uint8)
    return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)


def backdrop(width=320, height=240, seed=0):
    return texture(width, height, seed, grain=14, low=70, high=130)


def doll(width=32, height=60):
    """Three patterned bands of strong colour."""
    sprite = np.empty((height, width, 3), np.uint8)
    for rows, colour in zip(np.array_split(np.arange(height), 3), [(30, 40, 220), (30, 200, 230), (210, 60, 20)]):
        sprite[rows] = colour
    cv2.circle(sprite, (width // 2, height // 6), width // 5, (240, 240, 240), -1)
    cv2.line(sprite, (width // 6, height * 5 // 12), (width * 5 // 6, height * 7 // 12), (20, 20, 20), width // 10)
    cv2.line(sprite, (width // 2, height * 3 // 4), (width // 2, height), (200, 230, 60), width // 8)
    return sprite


def stripes(width, height, upright):
    sprite = np.empty((height, width, 3), np.uint8)
    rows, columns = np.indices((height, width))
    sprite[:] = (30, 30, 220)
    sprite[(columns if upright else rows) // 3 % 2 == 0] = (40, 220, 240)
    return sprite


def paste(picture, sprite, x, y):
    """Draws the sprite and returns its box."""
    x, y, (h, w) = round(x), round(y), sprite.shape[:2]
    picture[y : y + h, x : x + w] = sprite
    return x, y, w, h


def walk(frames=40, speed=3.0):
    """(frame, box) of the doll crossing the backdrop on a wave."""
    room, sprite = backdrop(), doll()
    for index in range(frames):
        frame = room.copy()
        yield frame, paste(frame, sprite, 30 + speed * index, 90 + 20 * np.sin(index / 8))


def follow(scene, preset="default", **overrides):
    """(track, true box) for every frame after the first."""
    (first, box), *rest = scene
    tracker = Tracker(Settings.preset(preset, **overrides))
    tracker.add(first, box)
    return [(tracker.update(frame)[0], truth) for frame, truth in rest]


def posed(x, y, zoom=1.0, angle=0.0, sprite=None):
    """(frame, bounds) of the doll centred there, resized, and turned clockwise by `angle` radians."""
    sprite = doll(64, 120) if sprite is None else sprite
    size = np.array(sprite.shape[1::-1])
    matrix = cv2.getRotationMatrix2D(tuple((size - 1) / 2), -np.degrees(angle), zoom / 2)
    matrix[:, 2] += np.array([x, y]) - size / 2
    frame = cv2.warpAffine(sprite, matrix, (320, 240), backdrop(), borderMode=cv2.BORDER_TRANSPARENT)
    return frame, bounds(RotatedBox(boxes.around(x, y, *size * zoom / 2), angle))
