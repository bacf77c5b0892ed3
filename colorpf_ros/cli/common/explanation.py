"""What `colorpf track --explain` and `--explain-plot` save: each frame's evidence, and what was decided from it."""

import contextlib
import importlib.util
import itertools
from collections import defaultdict, deque
from pathlib import Path
from typing import NamedTuple

import numpy as np

from colorpf_ros.io.files.outputs import FrameCsv, csv_text
from colorpf_ros.pipeline.pipeline import Result
from colorpf_ros.tracking.belief import Decision, Evidence
from colorpf_ros.tracking.target import Reasons

_COLUMNS = "frame", "time", "name", "status", "decision", "confidence", "probability", "lead_probability"
_MOST_PLOTTED, _MOST_FRAMES = 4, 100_000
_SHADES = {"occluded": "gold", "lost": "tomato"}


class _Row(NamedTuple):
    frame: int
    status: str
    confidence: float
    probability: float
    reasons: Reasons


class Explanation(contextlib.ExitStack):
    """The CSV grows frame by frame, and the plot is drawn when the run ends, however it ends."""

    def __init__(self, csv: str | None, plot: str | None) -> None:
        super().__init__()
        self._csv = self.enter_context(FrameCsv(csv, [*_COLUMNS, *Evidence._fields])) if csv else None
        self._rows: dict[str, deque[_Row]] = defaultdict(lambda: deque(maxlen=_MOST_FRAMES if plot else 0))
        if plot:
            self.callback(self._plot, plot)

    @staticmethod
    def check(plot: str | None) -> None:
        if plot is not None and Path(plot).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(f"cannot write the plot {plot}: its name must end in .png, .svg or .pdf")
        if plot is not None and importlib.util.find_spec("matplotlib") is None:
            raise ValueError("--explain-plot needs matplotlib: pip install matplotlib")

    def add(self, frame: int, result: Result) -> None:
        time, lines = result.record.stamp, []
        for track in [each for each in result.tracks if each.name in result.reasons]:
            reasons = result.reasons[track.name]
            self._rows[track.name].append(_Row(frame, track.status, track.confidence, track.probability, reasons))
            numbers = track.confidence, track.probability, reasons.candidate_probability, *reasons.evidence
            words = f"{frame},{time:.6f},{csv_text(track.name)},{track.status!s},{reasons.decision.name.lower()}"
            lines.append(",".join([words, *(f"{each + 0.0:.3f}" for each in numbers)]) + "\n")
        if self._csv:
            self._csv.put("".join(lines))

    def _plot(self, path: str) -> None:
        from matplotlib.figure import Figure  # slow to import

        shown = [*itertools.islice(self._rows.items(), _MOST_PLOTTED)]
        figure = Figure(figsize=(11, 5 * max(len(shown), 1)), constrained_layout=True)
        for (name, rows), (above, below) in zip(shown, figure.subplots(2 * max(len(shown), 1)).reshape(-1, 2)):
            frames, statuses, confidences, probabilities, reasons = zip(*rows)
            above.plot(frames, probabilities, "k", label="probability")
            above.plot(frames, confidences, linewidth=0.8, label="confidence")
            above.plot(frames, [each.candidate_probability for each in reasons], linewidth=0.8, label="candidate")
            for status, colour in _SHADES.items():
                is_so = [each == status for each in statuses]
                above.fill_between(frames, 0, 1, where=is_so, step="mid", color=colour, alpha=0.25, label=status)
            for decision, marker in (Decision.TRUSTED, "|"), (Decision.FOUND, "v"):
                when = [frame for frame, each in zip(frames, reasons) if each.decision == decision]
                above.plot(when, [1.05] * len(when), marker, label=decision.name.lower())
            for index, values in enumerate(np.transpose([each.evidence for each in reasons])):
                style = "-" if index < 10 else "--"  # there are ten colours
                below.plot(frames, values, style, linewidth=0.9, label=Evidence._fields[index])
            above.set(title=name.replace("$", r"\$"), ylim=(-0.02, 1.1))
            below.set(xlabel="Frame", ylabel="Log odds added")
            for axes in above, below:
                axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
                axes.margins(x=0)
        try:
            figure.savefig(Path(path).expanduser(), dpi=110)
        except OSError as error:
            raise ValueError(f"cannot write {path}: {error.strerror}") from None
