"""The pictures that the drawn scenes are made of. Lengths are in pixels of a 640x480 frame, and colours are BGR."""

import itertools
import math
from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from colorpf_ros.base.boxes import Box

Colour = tuple[int, ...]

WIDTH, HEIGHT = 640, 480
PILLAR = (352, 398)  # its left and right edges
FLOOR = 300  # where it meets the wall

_DARK: Colour = (48, 40, 36)
_WHITE: Colour = (242, 244, 245)
_WOOD: Colour = (62, 88, 122)
_CLUTTER: tuple[Colour, ...] = (
    (84, 92, 168), (150, 116, 78), (98, 138, 96), (104, 168, 196), (132, 96, 122), (176, 192, 204), (110, 104, 98),
)  # fmt: skip
_PAVEMENT = 130  # the row where it meets the shops
_SKINS = (170, 200, 240), (130, 170, 215), (90, 125, 175), (60, 80, 115)
_HAIR = (30, 30, 35), (40, 65, 105), (110, 180, 215), (180, 180, 185)
_TROUSERS = (110, 70, 40), (45, 42, 42), (150, 110, 70), (110, 140, 160), (95, 95, 95), (50, 80, 70)


class Canvas:
    """Premultiplied BGRA, drawn larger than asked so that shrinking it smooths the edges."""

    def __init__(self, width: int, height: int, zoom: int) -> None:
        self.pixels = np.zeros((height * zoom, width * zoom, 4), np.uint8)
        self._zoom = zoom

    def _at(self, x: float, y: float) -> tuple[int, int]:
        return round(x * self._zoom), round(y * self._zoom)

    def block(self, x: float, y: float, w: float, h: float, colour: Colour, rounding: float = 0) -> None:
        r = rounding
        for across, down in ((r, 0), (0, r)):
            corners = self._at(x + across, y + down), self._at(x + w - across, y + h - down)
            cv2.rectangle(self.pixels, *corners, (*colour, 255), cv2.FILLED)
        if r:
            for centre in ((x + r, y + r), (x + w - r, y + r), (x + r, y + h - r), (x + w - r, y + h - r)):
                self.oval(*centre, r, r, colour)

    def oval(
        self, x: float, y: float, a: float, b: float, colour: Colour, tilt: float = 0, arc: tuple[int, int] = (0, 360)
    ) -> None:
        cv2.ellipse(self.pixels, self._at(x, y), self._at(a, b), tilt, *arc, (*colour, 255), cv2.FILLED)

    def line(self, start: Sequence[float], end: Sequence[float], width: float, colour: Colour) -> None:
        cv2.line(self.pixels, self._at(*start), self._at(*end), (*colour, 255), max(round(width * self._zoom), 1))

    def lit(self, light: np.ndarray | list[list[float]]) -> np.ndarray:
        """The pixels times a small grid of brightnesses, stretched over them."""
        grid = np.clip(200 * np.asarray(light), 0, 255).astype(np.uint8)
        gain = cv2.resize(grid, self.pixels.shape[1::-1], interpolation=cv2.INTER_CUBIC)
        return cv2.multiply(self.pixels, cv2.merge([gain, gain, gain, np.full_like(gain, 200)]), scale=1 / 200)


def room(seed: int) -> np.ndarray:
    """The BGR background, pillar included."""
    random = np.random.RandomState(seed)  # unlike Generator's, its stream is the same in every NumPy
    canvas = Canvas(WIDTH, HEIGHT, zoom=2)
    canvas.block(0, 0, WIDTH, FLOOR, (178, 176, 166))
    for x in range(0, WIDTH, 32):
        canvas.block(x, 0, 16, FLOOR, (173, 170, 159))
    _draw_floor(canvas, random)
    _draw_bookcase(canvas, random)
    _draw_window(canvas, random)
    _draw_plant(canvas, random)
    left, right = PILLAR
    for x in range(left, right):
        shade = 0.62 + 0.38 * np.sin(np.pi * (x - left + 9) / (right - left + 12)) - 0.07 * ((x - left) % 9 == 4)
        canvas.block(x, 0, 0.5, HEIGHT, tuple(int(shade * value) for value in (196, 204, 210)))
    down, across = np.mgrid[-1:1:60j, -1:1:80j]
    light = 1.05 - 0.13 * (across**2 + down**2) + random.normal(0, 0.008, across.shape)
    return cv2.cvtColor(canvas.lit(light), cv2.COLOR_BGRA2BGR)


def another_room(width: int, height: int) -> Iterator[np.ndarray]:
    """The endless frames of a camera that pans over a room with none of the targets in it."""
    picture = cv2.resize(room(1)[:, ::-1], (width, height))
    return (np.roll(picture, index * max(width // 320, 1), axis=1) for index in itertools.count())


def _draw_floor(canvas: Canvas, random: np.random.RandomState) -> None:
    top, depth = float(FLOOR), 11.0
    while top < HEIGHT:
        x = -random.uniform(0, 100)
        while x < WIDTH:
            length, shade = depth * random.uniform(5, 9), random.uniform(0.9, 1.08)
            canvas.block(x, top, length, depth, (78, 100, 124))
            canvas.block(x + 1, top + 1, length, depth, tuple(int(shade * value) for value in (108, 138, 166)))
            x += length
        top, depth = top + depth, depth * 1.17
    canvas.block(0, FLOOR - 10, WIDTH, 10, (214, 218, 220))


def _draw_bookcase(canvas: Canvas, random: np.random.RandomState) -> None:
    canvas.block(24, 56, 196, 250, _WOOD, rounding=3)
    for shelf in (118, 178, 238, 298):
        canvas.block(31, shelf - 54, 182, 54, (40, 54, 74))
        x = 33
        while x < 197:
            width, height = random.randint(7, 16), random.randint(30, 51)
            if random.rand() < 0.88:
                canvas.block(x, shelf - height, width, height, _CLUTTER[random.randint(len(_CLUTTER))])
                canvas.block(x + 2, shelf - height + random.randint(4, 14), width - 4, 3, (190, 204, 210))
            x += width + 1
    canvas.block(252, 84, 70, 90, _WOOD)
    canvas.block(256, 88, 62, 82, (206, 216, 220))
    for _ in range(7):
        radius = random.uniform(5, 12)
        colour = _CLUTTER[random.randint(len(_CLUTTER))]
        canvas.oval(random.uniform(270, 304), random.uniform(102, 156), radius, radius, colour)


def _draw_window(canvas: Canvas, random: np.random.RandomState) -> None:
    canvas.block(440, 48, 164, 150, (226, 230, 232), rounding=2)
    for row in range(136):
        canvas.block(447, 55 + row, 150, 1, (232, 194 + row // 5, 150 + row // 2))
    for x in range(447, 597, 15):
        height, shade = random.randint(20, 75), random.randint(-12, 12)
        canvas.block(x, 191 - height, 15, height, (176 + shade, 156 + shade, 138 + shade))
    canvas.block(520, 50, 4, 146, (226, 230, 232))
    canvas.block(442, 112, 160, 4, (226, 230, 232))
    canvas.block(434, 196, 176, 6, (200, 206, 210))


def _draw_plant(canvas: Canvas, random: np.random.RandomState) -> None:
    for tilt in np.linspace(-150, -30, 9):
        length, shade = random.uniform(20, 32), random.randint(-16, 16)
        x, y = 290 + length * np.cos(np.radians(tilt)), 276 + length * np.sin(np.radians(tilt))
        canvas.oval(x, y, length, 5, (72 + shade, 128 + shade, 70 + shade), tilt)
    canvas.block(274, 278, 32, 32, (84, 108, 164), rounding=5)
    canvas.block(271, 274, 38, 8, (94, 120, 178), rounding=2)


def ball() -> np.ndarray:
    """A red and white beach ball, in premultiplied BGRA like the other toys."""
    canvas = Canvas(58, 58, zoom=4)
    canvas.oval(29, 29, 29, 29, (44, 40, 232))
    for start in (15, 135, 255):
        canvas.oval(29, 29, 29, 29, _WHITE, arc=(start, start + 42))
    canvas.oval(29, 29, 7, 7, (130, 24, 150))
    return canvas.lit([[1.0, 1.05, 0.9], [1.05, 1.0, 0.82], [0.85, 0.78, 0.6]])


def robot() -> np.ndarray:
    """A blue robot on tracks."""
    canvas = Canvas(64, 104, zoom=4)
    blue, deep, cyan = (226, 128, 28), (168, 78, 16), (255, 240, 110)
    canvas.block(26, 30, 12, 10, _DARK)
    canvas.block(4, 9, 56, 14, deep, rounding=3)
    canvas.block(9, 0, 46, 33, blue, rounding=9)
    canvas.block(14, 7, 36, 18, _DARK, rounding=7)
    for x in (24, 40):
        canvas.oval(x, 16, 4, 5, cyan)
    canvas.block(0, 42, 64, 34, deep, rounding=5)
    canvas.block(9, 37, 46, 50, blue, rounding=7)
    canvas.block(17, 45, 30, 20, _WHITE, rounding=3)
    for x, colour in ((24, (60, 190, 60)), (32, (30, 170, 255)), (40, deep)):
        canvas.oval(x, 55, 3, 5, colour)
    for y in (70, 75, 80):
        canvas.block(19, y, 26, 2, deep)
    canvas.block(1, 86, 62, 18, _DARK, rounding=9)
    for x in (11, 25, 39, 53):
        canvas.oval(x, 95, 5, 5, (190, 184, 178))
    return canvas.lit([[1.06, 1.02, 0.86], [1.0, 0.96, 0.8]])


def drone() -> np.ndarray:
    """A yellow drone with black stripes."""
    canvas = Canvas(84, 50, zoom=4)
    yellow, orange = (24, 208, 255), (16, 140, 250)
    canvas.block(12, 14, 60, 5, _DARK)
    for x, side in ((16, -1), (68, 1)):
        canvas.line((42 + 14 * side, 36), (42 + 26 * side, 48), 3, _DARK)
        canvas.block(x - 5, 4, 10, 18, orange, rounding=3)
        canvas.oval(x, 3, 16, 3, (92, 84, 80))
    canvas.oval(42, 26, 27, 19, yellow)
    for x in (26, 55):
        canvas.block(x, 12, 3, 28, _DARK, rounding=1)
    canvas.oval(42, 27, 9, 9, _DARK)
    canvas.oval(42, 27, 5, 5, (150, 96, 50))
    canvas.oval(40, 25, 2, 2, _WHITE)
    return canvas.lit([[1.04, 1.04, 0.95], [0.95, 0.92, 0.78]])


def square(random: np.random.RandomState) -> np.ndarray:
    """The BGR background of the crowd."""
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


def paste(picture: np.ndarray, sprite: np.ndarray, box: Box) -> None:
    """Blends a premultiplied BGRA sprite into a box, to a fraction of a pixel."""
    x, y, w, h = box
    left, top = max(math.floor(x), 0), max(math.floor(y), 0)
    region = picture[top : max(math.ceil(y + h), 0), left : max(math.ceil(x + w), 0)]
    if not region.size:
        return
    across, down = w / sprite.shape[1], h / sprite.shape[0]
    placing = np.array([[across, 0, x - left + (across - 1) / 2], [0, down, y - top + (down - 1) / 2]])
    placed = cv2.warpAffine(sprite, placing, (region.shape[1], region.shape[0]))
    clear = cv2.cvtColor(255 - placed[..., 3], cv2.COLOR_GRAY2BGR)
    region[:] = cv2.add(cv2.multiply(region, clear, scale=1 / 255), cv2.cvtColor(placed, cv2.COLOR_BGRA2BGR))
