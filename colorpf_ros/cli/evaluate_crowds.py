"""`colorpf evaluate` on crowds: everyone is tracked from a detector's recorded boxes, and scored by HOTA and IDF1."""

import argparse
import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from colorpf_ros import DetectionTracker, DetectorSettings, Settings
from colorpf_ros.cli.common.detector_options import pace
from colorpf_ros.cli.common.options import check_outputs, table
from colorpf_ros.cli.compile import prepare
from colorpf_ros.evaluation.crowds import Crowd, claimed, file_in, metrics

_NOT_FOR_CROWDS = "peers", "peer", "only_peers", "mirror", "reverse", "frames", "condition"


def run(
    args: argparse.Namespace, folders: Sequence[Path], trackers: Mapping[str, tuple[list[Settings], DetectorSettings]]
) -> int:
    """`trackers` has each row's settings, one for each seed."""
    if unfit := [each for each in _NOT_FOR_CROWDS if getattr(args, each) not in (None, False, [], "clean")]:
        raise ValueError(f"--{unfit[0].replace('_', '-')} is for single tracks, and {folders[0]} is a crowd")
    metrics()
    crowds = [*map(Crowd.load, folders)]
    paces = [pace(args, crowd.rate) for crowd in crowds]
    files = [file_in(folder, name) for folder in folders for name in ("gt", "det", "ignore")]
    check_outputs([args.json], [*args.params, *folders, *files])
    jobs = [(label, settings, detector) for label, (seeded, detector) in trackers.items() for settings in seeded]
    prepare(jobs[0][1])
    runs: list[dict[str, Any]] = []
    try:
        total = len(jobs) * sum(len(crowd.truth) for crowd in crowds)
        with tqdm(total=total, unit="frame", leave=False, disable=None) as bar:
            for crowd, (every, delay) in zip(crowds, paces):
                bar.set_description(name := crowd.folder.resolve().name)
                scored = []
                for label, settings, detector in jobs:
                    with closing(DetectionTracker(settings, detector)) as tracker:
                        boxes = []
                        for tracks in crowd.run(tracker, crowd.frames(), every, delay):
                            boxes.append(claimed(tracks))
                            bar.update()
                    hota, idf1 = crowd.score(boxes)
                    scored.append({"tracker": label, "seed": settings.seed, "crowd": name, "hota": hota, "idf1": idf1})
                runs += [each | {"detector_every": every, "detector_delay": delay} for each in scored]
    finally:  # the crowds that were finished are worth having, whatever stopped the rest
        if runs:
            _report(runs, len(runs) // len(jobs), len(crowds), args)
    return 0


def _report(runs: list[dict[str, Any]], done: int, wanted: int, args: argparse.Namespace) -> None:
    def means(**fixed: str) -> dict[str, float]:
        chosen = [each for each in runs if fixed.items() <= each.items()]
        return {key: float(np.mean([each[key] for each in chosen])) for key in ("hota", "idf1")}

    labels, crowds = ([*dict.fromkeys(each[key] for each in runs)] for key in ("tracker", "crowd"))
    summary = {label: means(tracker=label) for label in labels}
    if args.json:
        results = {"complete": done == wanted, "summary": summary, "runs": runs}
        Path(args.json).expanduser().write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")
    if args.per_track:
        rows = [[name, *(f"{means(tracker=label, crowd=name)['hota']:.3f}" for label in labels)] for name in crowds]
        print(table(["HOTA", *labels], rows), end="\n\n")
    title = f"{done} of {wanted} crowds" if done < wanted else f"{wanted} crowd{'s' * (wanted > 1)}"
    rows = [[label, *(f"{value:.3f}" for value in scores.values())] for label, scores in summary.items()]
    print(table([title, "HOTA", "IDF1"], rows), flush=True)
