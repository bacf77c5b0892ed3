"""The cues, one to a module. Each learns a target and gives a log-likelihood for an array of boxes."""

from colorpf_ros.appearance.cue import Cue
from colorpf_ros.appearance.cues.colour_layout import ColourLayoutCue
from colorpf_ros.appearance.cues.contrast import ContrastCue
from colorpf_ros.appearance.cues.foreground import ForegroundCue
from colorpf_ros.appearance.cues.gabor import GaborCue
from colorpf_ros.appearance.cues.histogram import HistogramCue
from colorpf_ros.appearance.cues.shape import ShapeCue
from colorpf_ros.appearance.cues.template import TemplateCue

# Keyed by settings group. Contrast comes before template, which uses its colour map.
CUES: dict[str, type[Cue]] = {
    "histogram": HistogramCue,
    "gabor": GaborCue,
    "foreground": ForegroundCue,
    "contrast": ContrastCue,
    "layout": ColourLayoutCue,
    "template": TemplateCue,
    "shape": ShapeCue,
}
