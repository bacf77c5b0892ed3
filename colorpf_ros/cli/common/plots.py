"""The plots of `colorpf evaluate`: success against overlap, and centre error over time."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure  # without pyplot, it needs no display

from colorpf_ros.evaluation import scoring
from colorpf_ros.evaluation.runs import Run

_TRACKS_A_PAGE = 24


def plan(folder: Path, tracks: int) -> list[Path]:
    """Makes the folder and names the files for `save`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot make the folder {folder}: {error.strerror}; use --plots or --no-plots") from None
    later_pages = range(2, math.ceil(tracks / _TRACKS_A_PAGE) + 1)
    return [
        folder / name for name in ("success.png", "centre_error.png", *(f"centre_error_{n}.png" for n in later_pages))
    ]


def save(files: list[Path], runs: list[Run]) -> None:
    success_figure(runs).savefig(files[0], dpi=110)
    tracks = list(dict.fromkeys(run.track for run in runs))
    for page, file in enumerate(files[1:]):
        shown = tracks[page * _TRACKS_A_PAGE : (page + 1) * _TRACKS_A_PAGE]
        centre_error_figure([run for run in runs if run.track in shown]).savefig(file, dpi=110)


def success_figure(runs: list[Run]) -> Figure:
    """One curve a tracker, the mean over tracks and seeds, with the best first in the legend."""
    figure = Figure(figsize=(6.4, 4.8))
    axes = figure.subplots()
    styles = _styles(runs)
    curves = {
        label: np.mean([scoring.success_curve(run.boxes, run.truth) for run in runs if run.label == label], axis=0)
        for label in styles
    }
    ranked = sorted(curves, key=lambda label: -curves[label].mean())
    lines = [axes.plot(scoring.THRESHOLDS, curves[label], **styles[label])[0] for label in ranked]
    axes.legend(lines, [f"{_plain(label)} [{curves[label].mean():.3f}]" for label in ranked], title="Tracker [AUC]")
    axes.set(
        title="Success", xlabel="Overlap threshold", ylabel="Share of frames above it", xlim=(0, 1), ylim=(0, 1.02)
    )
    axes.grid(alpha=0.3)
    return figure


def centre_error_figure(runs: list[Run]) -> Figure:
    """One panel a track, and in it one line a tracker: the median over seeds."""
    tracks = list(dict.fromkeys(run.track for run in runs))
    columns = min(math.ceil(math.sqrt(len(tracks))), 4)
    rows = math.ceil(len(tracks) / columns)
    figure = Figure(figsize=(max(3.6 * columns, 7), max(2.2 * rows + 0.6, 4.2)))
    styles = _styles(runs)
    for place, track in enumerate(tracks, start=1):
        axes = figure.add_subplot(rows, columns, place)
        for label, style in styles.items():
            errors = [scoring.centre_errors(r.boxes, r.truth) for r in runs if (r.label, r.track) == (label, track)]
            frames = np.flatnonzero(scoring.is_marked(next(run.truth for run in runs if run.track == track)))
            marker = "." if len(frames) < len(errors[0]) else ""
            axes.plot(frames, np.median(errors, axis=0)[frames], linewidth=1, marker=marker, **style)
        axes.axhline(scoring.PRECISION_PIXELS, color="grey", linewidth=0.6, linestyle=":")
        axes.set_yscale("symlog", linthresh=10)
        axes.set_yticks([0, 10, 20, 100, 1000])
        axes.set_yticklabels(["0", "10", "20", "100", "1000"])
        axes.set_ylim(0, max(1000, axes.dataLim.ymax))
        axes.margins(x=0)
        axes.set_title(_plain(track), fontsize="medium")
        if place > len(tracks) - columns:
            axes.set_xlabel("Frame")
        if (place - 1) % columns == 0:
            axes.set_ylabel("Centre error (px)")
    lines = figure.axes[0].lines[: len(styles)]
    figure.legend(
        lines, [_plain(label) for label in styles], loc="upper center", ncol=min(len(styles), 5), frameon=False
    )
    legend_inches = 0.1 + 0.25 * math.ceil(len(styles) / 5)
    figure.tight_layout(rect=(0, 0, 1, 1 - legend_inches / figure.get_figheight()))
    return figure


def _styles(runs: list[Run]) -> dict[str, dict]:
    is_peer = {run.label: run.seed is None for run in runs}
    return {
        label: {"color": f"C{index % 10}", "linestyle": "--" if peer else "-"}
        for index, (label, peer) in enumerate(is_peer.items())
    }


def _plain(text: str) -> str:
    return text.replace("$", r"\$")  # matplotlib reads dollars as mathematics
