"""The cues, one to a module. Each learns a target and gives a log-likelihood for an array of boxes."""

from colorpf_ros.cues.colour_layout import ColourLayoutCue
from colorpf_ros.cues.contrast import ContrastCue
from colorpf_ros.cues.foreground import ForegroundCue
from colorpf_ros.cues.gabor import GaborCue
from colorpf_ros.cues.histogram import HistogramCue
from colorpf_ros.cues.shape import ShapeCue
from colorpf_ros.cues.template import TemplateCue
from colorpf_ros.features.cue import Cue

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
