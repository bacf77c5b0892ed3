"""The one definition of every setting. It drives the ROS parameters, `--set` and the reference page.

A target's "size" below is the square root of its box's area, so settings hold at any resolution.
"""

from __future__ import annotations

import dataclasses
import difflib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from colorpf_ros.base.limits import MAX_PARTICLES, MAX_PARTS
from colorpf_ros.base.specs import Spec, setting, specs_of
from colorpf_ros.filter.part_graph import custom_graph
from colorpf_ros.presets import PRESETS


def _weight(default: float, cue: str) -> Any:
    return setting(default, f"Weight of {cue}. 0 turns the cue off.", 0, 1000)


def _learning_rate(default: float) -> Any:
    meaning = "How fast this cue learns. A higher rate follows changes sooner, but drifts more."
    return setting(default, meaning, 0, 1)


@dataclass(frozen=True)
class Motion:
    model: str = setting(
        "steady",
        "Particles have no velocity (random_walk), each their own (second_order), or the target's (steady).",
        "random_walk", "second_order", "steady",
    )
    noise: float = setting(
        0.15, "Spread of a frame's move, in target sizes. Raise it for a target that moves erratically.", 0.001, 2
    )
    momentum: float = setting(0.5, "Share of the velocity kept each frame; 1 is constant velocity.", 0, 1)
    size_noise: float = setting(0.04, "How much the box's size may change each frame. 0 fixes the size.", 0, 0.3)
    aspect_noise: float = setting(0.01, "How much the box's shape may change each frame. 0 fixes it.", 0, 0.3)
    jumps: float = setting(0.2, "Share of the particles that move four times as far, for sudden moves.", 0, 1)
    camera: bool = setting(True, "Measure the camera's own motion and move the particles with it.")
    rotation: bool = setting(
        True, "Follow the rotation of the target or the camera. The shape cue measures it.", relearn=True
    )


@dataclass(frozen=True)
class Resampling:
    method: str = setting("systematic", "How particles are redrawn.", "systematic", "residual", "multinomial")
    threshold: float = setting(
        1.0, "Resample when the effective sample size is below this share of the particles; 1 is every frame.", 0, 1
    )


@dataclass(frozen=True)
class Histogram:
    weight: float = _weight(0.0, "the papers' colour histogram of the whole box")
    space: str = setting(
        "rgb",
        "The histogram's colour space. rgb has 8x8x8 bins, hue 40, hsv 16x4x4, and hs_value 10x10 plus 10 for grey.",
        "rgb", "hue", "hsv", "hs_value", relearn=True,
    )
    sigma: float = setting(0.1, "Tolerance of the Bhattacharyya distance. Lower is more selective.", 0.01, 10)
    region: str = setting("box", "The pixels that count. An ellipse omits the corners.", "box", "ellipse", relearn=True)
    centre_weighted: bool = setting(False, "Count pixels near the centre more than those at the edge.", relearn=True)
    learning_rate: float = _learning_rate(0.0)
    samples: int = setting(0, "To save time, count only this many pixels of a large box. 0 counts them all.", 0, 10**6)


@dataclass(frozen=True)
class Foreground:
    enabled: bool = setting(
        False, "Subtract the background of a fixed camera, so histogram and gabor see moving pixels only.", relearn=True
    )
    weight: float = _weight(0.0, "how well a box fits the moving pixels, with foreground.enabled")
    learning_rate: float = setting(0.005, "How fast still things become background.", 0, 1)


@dataclass(frozen=True)
class Gabor:
    weight: float = _weight(0.0, "texture, from 12 Gabor filters")
    learning_rate: float = _learning_rate(0.02)


@dataclass(frozen=True)
class Contrast:
    weight: float = _weight(28.0, "colours that set the target apart from its surround")
    learning_rate: float = _learning_rate(0.05)


@dataclass(frozen=True)
class Layout:
    weight: float = _weight(0.0, "where each colour lies in the box")
    learning_rate: float = _learning_rate(0.03)


@dataclass(frozen=True)
class Template:
    weight: float = _weight(40.0, "the gradient template, which gives the precise position")
    learning_rate: float = _learning_rate(0.025)


@dataclass(frozen=True)
class Shape:
    weight: float = _weight(140.0, "the edge pattern that gives size and aspect ratio")
    learning_rate: float = _learning_rate(0.02)


@dataclass(frozen=True)
class Parts:
    layout: str = setting(
        "none",
        "Turns multi-part mode on. The box is cut into strips, a grid of two columns, or your own parts.boxes.",
        "none", "strips", "grid", "custom", relearn=True,
    )
    count: int = setting(3, "The number of strips, or of the grid's rows.", 2, MAX_PARTS // 2, relearn=True)
    boxes: tuple[str, ...] = setting(
        (), "Custom parts, each 'name x y w h' in fractions of the target's box.", relearn=True
    )
    edges: tuple[str, ...] = setting((), "Custom edges, each 'name name'. With none, parts form a chain.", relearn=True)
    slack: float = setting(0.1, "How far a part may stray from its place in the layout, in target sizes.", 0.01, 2)
    visible: float = setting(0.5, "Confidence below which a part counts as hidden.", 0, 1)


@dataclass(frozen=True)
class Recovery:
    enabled: bool = setting(
        True, "Guess where a hidden target is, and search for a lost one. If false, the box follows the particles.",
        relearn=True,
    )
    keep: float = setting(0.55, "Confidence needed to stay `tracking`. Raise it if the box sticks to clutter.", 0, 1)
    regain: float = setting(0.6, "Probability needed to take a lost target back. Raise it if others are taken.", 0, 1)
    patience: int = setting(10, "Frames spent `occluded` before a target is `lost`.", 0, 10000)
    places: int = setting(
        2, "How many places are searched in each frame for a missing target. More find it sooner, but use more CPU.",
        1, 32,
    )


@dataclass(frozen=True)
class Settings:
    """Everything that tunes a Tracker. Immutable: start from `preset`, and vary with `changed`."""

    particles: int = setting(
        80, "Particles for each target, shared among its parts. More give a steadier box.", 1, MAX_PARTICLES
    )
    threads: int = setting(0, "The most threads to use, or 0 for all cores. Light work stays on one.", 0, 256)
    seed: int = setting(0, "The same seed and frames give the same tracks at any thread count.", 0, 2**31 - 1)
    rounds: int = setting(3, "How many times the particles are weighed in each frame. More are more precise.", 1, 8)
    estimate: str = setting(
        "mode", "The box is the mean of all particles, or with `mode`, of those near the heaviest.", "mean", "mode"
    )
    memory: float = setting(0.25, "Share of each model that stays as the target was first seen.", 0, 1)
    motion: Motion = Motion()
    resampling: Resampling = Resampling()
    contrast: Contrast = Contrast()
    layout: Layout = Layout()
    template: Template = Template()
    shape: Shape = Shape()
    histogram: Histogram = Histogram()
    gabor: Gabor = Gabor()
    foreground: Foreground = Foreground()
    parts: Parts = Parts()
    recovery: Recovery = Recovery()
    follow_light: bool = setting(True, "Undo steps in exposure and white balance, and allow for a grey night mode.")

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if "spec" not in field.metadata and type(getattr(self, field.name)) is not type(field.default):
                raise ValueError(f"{field.name} is a group of settings: change it with Settings.preset or changed")
        for name, value in self.flat().items():
            group, _, key = name.rpartition(".")
            object.__setattr__(getattr(self, group) if group else self, key, SPECS[name].checked(value))
        locating = ("contrast", "layout", "template", "histogram", "gabor")
        if not any(getattr(self, cue).weight for cue in locating):
            raise ValueError(f"one of these needs a weight above 0: {', '.join(locating)}")
        if self.parts.layout == "custom":
            custom_graph(self.parts.boxes, self.parts.edges)

    @classmethod
    def preset(cls, name: str = "default", **overrides: Any) -> Settings:
        """A preset, with overrides as `changed` takes them."""
        if not isinstance(name, str) or name not in PRESETS:
            raise ValueError(f"preset must be one of {', '.join(PRESETS)}, not {name!r}")
        return cls().changed({**PRESETS[name], **overrides})

    def changed(self, changes: Mapping[str, Any]) -> Settings:
        """A copy with other values, keyed `motion.noise` or nested as `{"motion": {"noise": ...}}`."""
        values: dict[str, Any] = {}
        for name, value in _dotted(changes):
            if name not in SPECS:
                nearest = difflib.get_close_matches(name, SPECS, 1, 0.0)[0]
                raise ValueError(f"unknown setting {name!r}; the nearest is {nearest!r}")
            group, _, key = name.rpartition(".")
            if group:
                values[group] = dataclasses.replace(values.get(group, getattr(self, group)), **{key: value})
            else:
                values[key] = value
        return dataclasses.replace(self, **values)

    def flat(self) -> dict[str, Any]:
        """Every value under its dotted name."""
        return {name: attrgetter(name)(self) for name in SPECS}


def held_back(preset: str, settings: Settings, given: Collection[str]) -> str:
    """Names those of the given settings that make up a preset and differ from this one's, if there are any."""
    theirs, ours = Settings.preset(preset).flat(), settings.flat()
    keys = [key for key in given if any(key in each for each in PRESETS.values()) and ours[key] != theirs[key]]
    return f"these settings stay on top of the preset {preset}: {', '.join(keys)}" if keys else ""


def _dotted(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


SPECS: dict[str, Spec] = {spec.name: spec for spec in specs_of(Settings)}
