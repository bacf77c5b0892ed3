"""`colorpf evaluate`: scores presets, parameter files and OpenCV's trackers on annotated tracks, or on crowds."""

import argparse
import dataclasses
import json
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from statistics import fmean
from typing import Any

import cv2
from tqdm import tqdm

from colorpf_ros import DetectionTracker, DetectorSettings, Settings
from colorpf_ros.cli.common.detector_options import add_pace_arguments, is_paced, networks_pace, pace
from colorpf_ros.cli.common.options import (
    TRACKS_HELP,
    add_node_and_set_arguments,
    build_detector,
    build_settings,
    can_plot,
    check_outputs,
    note,
    table,
)
from colorpf_ros.cli.compile import prepare
from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.evaluation.conditions import CONDITIONS
from colorpf_ros.evaluation.crowds import Crowd, claimed, file_in, find_crowds, metrics
from colorpf_ros.evaluation.peers import PEER_NAMES
from colorpf_ros.evaluation.runs import Contender, Run, peers, run_track, seeded, summarise
from colorpf_ros.io.files.params import load_params
from colorpf_ros.presets import PRESETS

_MOST_SEEDS = 100
_NOT_FOR_CROWDS = "peers", "peer", "only_peers", "mirror", "reverse", "frames", "condition"
_Chosen = dict[str, tuple[Settings, DetectorSettings]]  # by the label of a row


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", metavar="TRACK", help=f"{TRACKS_HELP}; or crowds")
    ours = parser.add_argument_group("trackers", "Each preset and each file is a row of the table. --set changes all.")
    ours.add_argument(
        "--preset",
        action="append",
        default=[],
        metavar="NAME",
        help=f"{', '.join(PRESETS)} or all; repeat it or use commas",
    )
    ours.add_argument("--params", action="append", default=[], metavar="FILE.yaml", help="a parameter file; repeat it")
    add_node_and_set_arguments(ours)
    ours.add_argument("--seeds", default="3", metavar="N", help="how many seeds, or a list such as 0,4,7 (default: 3)")
    ours.add_argument("--peers", action="store_true", help="add every OpenCV tracker that is installed")
    ours.add_argument("--peer", action="append", default=[], metavar="NAME", help=f"add one of {', '.join(PEER_NAMES)}")
    ours.add_argument("--only-peers", action="store_true", help="score the peers alone")
    treatments = parser.add_argument_group("treatments", "These show whether settings only fit this footage.")
    treatments.add_argument("--mirror", action="store_true", help="swap left and right")
    treatments.add_argument("--reverse", action="store_true", help="play each track backwards")
    treatments.add_argument(
        "--condition", default="clean", choices=CONDITIONS, metavar="NAME", help=f"one of {', '.join(CONDITIONS)}"
    )
    treatments.add_argument("--frames", type=int, metavar="N", help="use only the first N frames of each track")
    crowds = parser.add_argument_group("crowds", "Footage beside gt.txt and det.txt is scored by HOTA and IDF1.")
    crowds.add_argument("--crowd", action="store_true", help="score folders with gt/gt.txt and det/det.txt so too")
    add_pace_arguments(crowds)
    outputs = parser.add_argument_group("outputs")
    outputs.add_argument("--per-track", action="store_true", help="also print each track's AUC, or crowd's HOTA")
    outputs.add_argument("--json", metavar="FILE", help="save the scores of every track and seed")
    outputs.add_argument("--plots", default="colorpf-plots", metavar="FOLDER", help="(default: %(default)s)")
    outputs.add_argument("--no-plots", action="store_true", help="save no plots")


def run(args: argparse.Namespace) -> int:
    if args.frames is not None and args.frames < 2:
        raise ValueError(f"--frames must be 2 or more, not {args.frames}")
    chosen = _chosen_settings(args)
    models = [detector.model for _, detector in chosen.values()]
    needs_detections = not models or not all(models)
    if crowds := find_crowds(args.folders, args.crowd or is_paced(args), needs_detections):
        _score_crowds(args, [Crowd.load(folder, needs_detections) for folder in crowds], chosen)
    else:
        if any(detector.model or detector.reid_model for _, detector in chosen.values()):
            note("Single tracks are scored without detector.model and reid.model. For a crowd, add --crowd.")
        _score_tracks(args, chosen)
    return 0


def _score_tracks(args: argparse.Namespace, chosen: _Chosen) -> None:
    contenders, settings = _contenders(args, chosen), {label: each for label, (each, _) in chosen.items()}
    tracks = find_tracks(args.folders)
    inputs = [*args.params, *(path for track in tracks for path in (track.footage, track.truth_file))]
    plot_files = []
    if not args.no_plots and can_plot():
        from colorpf_ros.cli.common import plots  # matplotlib is slow to import

        plot_files = plots.plan(Path(args.plots).expanduser(), len(tracks))
    check_outputs([args.json, *plot_files], inputs)
    for each in settings.values():
        prepare(each)

    runs: list[Run] = []
    cv2.setNumThreads(1)  # so that a peer's time is that of one core
    try:
        with tqdm(total=sum(len(track.truth) for track in tracks), unit="frame", leave=False, disable=None) as bar:
            for track in tracks:
                bar.set_description(track.name)
                runs += run_track(track, contenders, args.mirror, args.reverse, bar.update, args.condition, args.frames)
    finally:  # the tracks that were finished are worth having, whatever stopped the rest
        if runs:
            _report_tracks(args, runs, settings, len(tracks))
    if plot_files:
        plots.save(plot_files, runs)
        note(f"Saved {', '.join(map(str, plot_files))}")


def _score_crowds(args: argparse.Namespace, crowds: Sequence[Crowd], chosen: _Chosen) -> None:
    """Everyone is tracked from a detector's recorded boxes, or by detector.model."""
    folders = [crowd.folder for crowd in crowds]
    if unfit := [each for each in _NOT_FOR_CROWDS if getattr(args, each) not in (None, False, [], "clean")]:
        raise ValueError(f"--{unfit[0].replace('_', '-')} is for single tracks, and {folders[0]} is a crowd")
    jobs = [(label, seed) for label, (settings, _) in chosen.items() for seed in _seeds(args, settings)]
    metrics()
    paces = [pace(args, crowd.rate) for crowd in crowds]
    files = [file_in(folder, name) for folder in folders for name in ("gt", "det", "ignore")]
    check_outputs([args.json], [*args.params, *folders, *files])
    for settings, _ in chosen.values():
        prepare(settings)

    runs: list[dict[str, Any]] = []
    total = len(jobs) * sum(len(crowd.truth) for crowd in crowds)
    try:
        with tqdm(total=total, unit="frame", leave=False, disable=None) as bar:
            for crowd, paced in zip(crowds, paces):
                name = crowd.folder.resolve().name
                bar.set_description(name)
                scored: list[dict[str, Any]] = []
                for label, seed in jobs:
                    settings, detector = chosen[label]
                    own_pace, settings = networks_pace(args, crowd.rate, detector), settings.changed({"seed": seed})
                    with closing(DetectionTracker(settings, detector, pace=own_pace)) as tracker:
                        boxes = []
                        for tracks in crowd.run(tracker, crowd.frames(), *paced):
                            boxes.append(claimed(tracks))
                            bar.update()
                    hota, idf1 = crowd.score(boxes)
                    scored.append({"tracker": label, "seed": seed, "crowd": name, "hota": hota, "idf1": idf1})
                    scored[-1].update(zip(("detector_every", "detector_delay"), own_pace if detector.model else paced))
                runs += scored
    finally:  # as with tracks
        if runs:
            _report_crowds(args, runs, len(runs) // len(jobs), len(crowds))


def _chosen_settings(args: argparse.Namespace) -> _Chosen:
    if args.only_peers:
        if args.preset or args.params or args.set:
            raise ValueError("--only-peers leaves nothing for --preset, --params or --set to act on")
        return {}
    names = [name for given in _listed(args.preset) for name in (PRESETS if given == "all" else [given])]
    if not names and not args.params:
        names = ["default"]
    chosen = {name: (build_settings(name, None, args.set), build_detector(None, args.set)) for name in names}
    all_names = [*PRESETS, *PEER_NAMES, *(Path(path).name for path in args.params)]
    for path in args.params:
        label = Path(path).name if all_names.count(Path(path).name) == 1 else str(Path(path).absolute())
        params = load_params(path, args.node)
        chosen[label] = build_settings(None, params, args.set), build_detector(params, args.set)
    return chosen


def _seeds(args: argparse.Namespace, settings: Settings) -> Sequence[int]:
    numbers = _listed([args.seeds])
    if not numbers or not all(number.isdecimal() for number in numbers):
        raise ValueError(f"--seeds takes a count or a list such as 0,4,7, not {args.seeds!r}")
    is_list = "," in args.seeds
    if not 1 <= (len(numbers) if is_list else int(numbers[0])) <= _MOST_SEEDS:
        raise ValueError(f"--seeds must give 1 to {_MOST_SEEDS} seeds, not {args.seeds}")
    return sorted(set(map(int, numbers))) if is_list else range(settings.seed, settings.seed + int(numbers[0]))


def _contenders(args: argparse.Namespace, chosen: _Chosen) -> list[Contender]:
    contenders = []
    for label, (settings, networks) in chosen.items():
        contenders += seeded(label, settings, _seeds(args, settings), networks.verifier_model)
    others = peers(_listed(args.peer))
    if args.peers or (args.only_peers and not others):
        others = peers()
        if missing := [name for name in PEER_NAMES if name not in {peer.label for peer in others}]:
            note(f"Not in this OpenCV: {', '.join(missing)}. They come with opencv-contrib-python-headless.")
    if not contenders and not others:
        raise ValueError("no OpenCV tracker is installed")
    return contenders + others


def _listed(values: Sequence[str]) -> list[str]:
    return [item.strip() for value in values for item in value.split(",") if item.strip()]


def _report_tracks(args: argparse.Namespace, runs: list[Run], settings: dict[str, Settings], wanted: int) -> None:
    summaries = summarise(runs)
    tracks = list(dict.fromkeys(run.track for run in runs))
    results = {
        "mirror": args.mirror,
        "reverse": args.reverse,
        "condition": args.condition,
        "most_frames": args.frames,
        "complete": len(tracks) == wanted,
        "opencv": cv2.__version__,
        "summary": {label: dataclasses.asdict(summary) for label, summary in summaries.items()},
        "runs": [
            {"tracker": run.label, "seed": run.seed, "track": run.track, "frames": len(run.truth)}
            | {"auc": run.auc, "precision": run.precision, "ms": run.ms, **run.status_scores}
            for run in runs
        ],
        "settings": {label: each.flat() for label, each in settings.items()},
    }
    _save_json(args.json, results)
    if args.per_track:
        rows = [
            [track, *(f"{each.auc:.3f}" for each in summarise(run for run in runs if run.track == track).values())]
            for track in tracks
        ]
        print(table(["Success AUC", *summaries], rows), end="\n\n")
    treatments = {"mirrored": args.mirror, "reversed": args.reverse, args.condition: args.condition != "clean"}
    title = ", ".join([_count(len(tracks), wanted, "track"), *(name for name, is_on in treatments.items() if is_on)])
    rows = [
        [label, f"{s.auc:.3f}", "-" if s.spread is None else f"{s.spread:.3f}", f"{s.precision:.3f}", f"{s.ms:.2f}"]
        + [f"{share:.1%}" for share in (s.wrong, s.doubted, s.held)]
        for label, s in summaries.items()
    ]
    columns = ["Success AUC", "Seed spread", "Precision 20 px", "ms a frame", "Wrong", "Doubted", "Held"]
    print(table([title, *columns], rows), flush=True)


def _report_crowds(args: argparse.Namespace, runs: list[dict[str, Any]], done: int, wanted: int) -> None:
    def mean(score: str, **fixed: str) -> float:
        return fmean(run[score] for run in runs if fixed.items() <= run.items())

    labels = dict.fromkeys(run["tracker"] for run in runs)
    summary = {label: {score: mean(score, tracker=label) for score in ("hota", "idf1")} for label in labels}
    _save_json(args.json, {"complete": done == wanted, "summary": summary, "runs": runs})
    if args.per_track:
        crowds = dict.fromkeys(run["crowd"] for run in runs)
        rows = [[name, *(f"{mean('hota', tracker=label, crowd=name):.3f}" for label in labels)] for name in crowds]
        print(table(["HOTA", *labels], rows), end="\n\n")
    rows = [[label, *(f"{value:.3f}" for value in scores.values())] for label, scores in summary.items()]
    print(table([_count(done, wanted, "crowd"), "HOTA", "IDF1"], rows), flush=True)


def _count(done: int, wanted: int, noun: str) -> str:
    counted = f"1 {noun}" if wanted == 1 else f"{wanted} {noun}s"
    return counted if done == wanted else f"{done} of {counted}"


def _save_json(path: str | None, results: dict[str, Any]) -> None:
    if path:
        Path(path).expanduser().write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")
