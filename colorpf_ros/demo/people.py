"""The pictures that the drawn crowd is made of. Lengths and colours are as in `art`."""

import cv2
import numpy as np

from colorpf_ros.demo.art import HEIGHT, WIDTH, Canvas

_PAVEMENT = 130  # the row where it meets the shops
_SKINS = (170, 200, 240), (130, 170, 215), (90, 125, 175), (60, 80, 115)
_HAIR = (30, 30, 35), (40, 65, 105), (110, 180, 215), (180, 180, 185)
_TROUSERS = (110, 70, 40), (45, 42, 42), (150, 110, 70), (110, 140, 160), (95, 95, 95), (50, 80, 70)


def square(random: np.random.RandomState) -> np.ndarray:
    """The BGR background."""
    canvas, x = Canvas(WIDTH, HEIGHT, zoom=2), 0
    while x < WIDTH:
        width, wall = random.randint(90, 150), tuple(random.randint(150, 205, 3).tolist())
        canvas.block(x, 0, width, _PAVEMENT, wall)
        for left in range(x + 10, x + width - 30, 36):
            canvas.block(left, 12, 22, 30, (135, 115, 95), rounding=2)
            canvas.block(left - 3, 70, 28, 52, (110, 95, 80))
        canvas.block(x + 5, 54, width - 10, 11, tuple(random.randint(70, 170, 3).tolist()), rounding=3)
        x += width
    top, depth = float(_PAVEMENT), 9.0
    while top < HEIGHT:
        for left in np.arange(-random.uniform(0, 3 * depth), WIDTH, 3 * depth).tolist():
            shade = random.uniform(0.95, 1.05)
            canvas.block(left, top, 3 * depth, depth, (160, 168, 174))
            canvas.block(left + 1, top + 1, 3 * depth, depth, tuple(int(shade * each) for each in (182, 191, 198)))
        top, depth = top + depth, depth * 1.09
    return cv2.cvtColor(canvas.lit([[0.96, 1.02, 0.98], [0.92, 1.0, 0.94]]), cv2.COLOR_BGRA2BGR)


def walker(random: np.random.RandomState) -> list[np.ndarray]:
    """One person in each step of a walk, in premultiplied BGRA."""
    skin, hair, trousers = (each[random.randint(len(each))] for each in (_SKINS, _HAIR, _TROUSERS))
    shade = np.array([[[random.randint(180), random.randint(70, 230), random.randint(90, 240)]]], np.uint8)
    coat, stripe = tuple(cv2.cvtColor(shade, cv2.COLOR_HSV2BGR).ravel().tolist()), random.randint(24, 70)
    steps = []
    for swing in 0, 5, 9, 5:
        canvas = Canvas(40, 100, zoom=3)
        for side in -1, 1:
            canvas.line((20 + 4 * side, 55), (20 + (4 + swing) * side, 93), 8, trousers)
            canvas.oval(20 + (5 + swing) * side, 97, 5, 3, (35, 35, 40))
            canvas.line((20 + 11 * side, 24), (20 + (13 + swing / 3) * side, 48), 6, coat)
            canvas.oval(20 + (13 + swing / 3) * side, 53, 3, 3, skin)
        canvas.block(9, 19, 22, 38, coat, rounding=5)
        if stripe < 48:
            canvas.block(9, stripe, 22, 5, (235, 235, 235))
        canvas.oval(20, 10, 7, 9, skin)
        canvas.oval(20, 7, 8, 7, hair, arc=(180, 360))
        steps.append(canvas.lit([[1.06, 0.9], [1.0, 0.84]]))
    return steps
