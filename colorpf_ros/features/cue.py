"""What every cue provides."""

import copy
from abc import ABC, abstractmethod

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.loops import upto
from colorpf_ros.features.search_region import SearchRegion
from colorpf_ros.settings import Settings


class Cue(ABC):
    """One kind of evidence about one part of a target. `settings` may be replaced between frames."""

    trust = 1.0  # its say in the confidence, against the other cues'
    identifies = False  # such a cue is seldom fooled by other things, and so has the last word in an audit
    sizes_only = False  # such a cue observes once the place is known, and ignores where the boxes are

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def observe(self, region: SearchRegion, boxes: np.ndarray) -> None:
        """Read the pixels that scoring boxes near `region.box`, such as these (n, 4), will need."""

    @abstractmethod
    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        """Add each box's log-likelihood, times `weight`, to `log_likelihood` (n,)."""

    @abstractmethod
    def learn(self, region: SearchRegion, rate: float) -> None:
        """Blend in the view just observed, where `region.box` is the target. The first call takes it whole."""

    def copy(self) -> "Cue":
        """One that has learnt the same and goes on by itself. It must observe before it scores."""
        twin = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, (np.ndarray, RunningAverage)):
                setattr(twin, name, value.copy())
            elif isinstance(value, SearchRegion):  # or the copy would keep a frame alive
                setattr(twin, name, None)
        return twin

    def match(self, box: Box) -> float:
        """How much the box looks like the target: about 0 for anything else, and up to about 1."""
        value = np.zeros(1)
        self.score(np.array([box]), 1.0, value)
        return float(value[0])

    def turned(self) -> float:
        """By how many radians the target in the last observation seems turned, for a cue that can tell."""
        return 0.0

    def peaks(self) -> list[tuple[float, float]]:
        """Centres worth a visit from some particles, for a cue whose optimum is narrow."""
        return []


class RunningAverage:
    """A running average that keeps a share of its first value."""

    def __init__(self, first: np.ndarray) -> None:
        self.first = first.copy()
        self.value = first.copy()

    def copy(self) -> "RunningAverage":
        twin = copy.copy(self)
        twin.value = self.value.copy()
        return twin

    def blend(self, sample: np.ndarray, rate: float, memory: float) -> None:
        _blend(self.value.reshape(-1), sample.reshape(-1), self.first.reshape(-1), rate, memory)


@kernel
def _blend(value: np.ndarray, sample: np.ndarray, first: np.ndarray, rate: float, memory: float) -> None:
    keep, new, old = np.float32(1 - rate), np.float32(rate * (1 - memory)), np.float32(rate * memory)
    for i in upto(len(value)):
        blended = keep * value[i] + new * sample[i] + old * first[i]
        value[i] = blended if abs(blended) > np.float32(1e-12) else np.float32(0)  # denormals are slow
