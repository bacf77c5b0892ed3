"""The presets. Each is only a set of settings on top of the defaults in settings.py."""

from typing import Any

# The papers run a plain bootstrap filter on one histogram, and never search. docs/methods.md gives the departures.
_BOOTSTRAP: dict[str, Any] = {
    "rounds": 1,
    "follow_light": False,
    "estimate": "mean",
    "motion.model": "random_walk",
    "motion.noise": 0.15,
    "motion.size_noise": 0.0,
    "motion.aspect_noise": 0.0,
    "motion.jumps": 0.0,
    "motion.camera": False,
    "histogram.weight": 1.0,
    "contrast.weight": 0.0,
    "layout.weight": 0.0,
    "template.weight": 0.0,
    "shape.weight": 0.0,
    "recovery.enabled": False,
    "recovery.keep": 0.5,
}

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "rgb": {**_BOOTSTRAP, "particles": 300, "motion.noise": 0.2},
    "hue": {
        **_BOOTSTRAP,
        "particles": 240,
        "histogram.space": "hue",
        "motion.model": "second_order",
        "motion.momentum": 0.2,
        "resampling.method": "residual",
    },
    "parts": {
        **_BOOTSTRAP,
        "particles": 210,
        "histogram.space": "hsv",
        "histogram.sigma": 0.05,
        "histogram.samples": 600,
        "histogram.learning_rate": 0.003,
        "motion.model": "second_order",
        "motion.momentum": 0.3,
        "motion.noise": 0.2,
        "motion.size_noise": 0.001,
        "motion.jumps": 0.1,
        "parts.layout": "strips",
        "resampling.method": "multinomial",
        "resampling.threshold": 0.5,
    },
    "gabor": {
        **_BOOTSTRAP,
        "particles": 100,
        "histogram.space": "hs_value",
        "histogram.learning_rate": 0.02,
        "motion.size_noise": 0.003,
        "gabor.weight": 10.0,
        "foreground.enabled": True,
        "foreground.weight": 10.0,
        "resampling.method": "multinomial",
    },
}
