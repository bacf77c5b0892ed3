"""`colorpf evaluate`: scores presets, parameter files and OpenCV's trackers on annotated tracks."""

import argparse
import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path

import cv2
from tqdm import tqdm

from colorpf_ros import Settings
from colorpf_ros.cli import evaluate_crowds
from colorpf_ros.cli.common import plots
from colorpf_ros.cli.common.detector_options import add_pace_arguments, is_paced
from colorpf_ros.cli.common.options import (
    TRACKS_HELP,
    add_node_and_set_arguments,
    build_detector,
    build_settings,
    check_outputs,
    note,
    table,
)
from colorpf_ros.cli.compile import prepare
from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.evaluation.conditions import CONDITIONS
from colorpf_ros.evaluation.crowds import find_crowds
from colorpf_ros.evaluation.peers import PEER_NAMES
from colorpf_ros.evaluation.runs import Contender, Run, peers, run_track, seeded, summarise
from colorpf_ros.io.files.params import Params, load_params
from colorpf_ros.presets import PRESETS

_MOST_SEEDS = 100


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
    if crowds := find_crowds(args.folders, args.crowd or is_paced(args)):
        trackers = {
            label: ([each.changed({"seed": seed}) for seed in _seeds(args, each)], build_detector(params, args.set))
            for label, (each, params) in chosen.items()
        }
        return evaluate_crowds.run(args, crowds, trackers)
    settings = {label: each for label, (each, _) in chosen.items()}
    contenders = _contenders(args, settings)
    tracks = find_tracks(args.folders)
    inputs = [*args.params, *(path for track in tracks for path in (track.footage, track.truth_file))]
    plot_files = [] if args.no_plots else plots.plan(Path(args.plots).expanduser(), len(tracks))
    check_outputs([args.json, *plot_files], inputs)
    for each in settings.values():
        prepare(each)

    runs: list[Run] = []
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)  # so that a peer's time is that of one core
    try:
        with tqdm(total=sum(len(track.truth) for track in tracks), unit="frame", leave=False, disable=None) as bar:
            for track in tracks:
                bar.set_description(track.name)
                runs += run_track(track, contenders, args.mirror, args.reverse, bar.update, args.condition, args.frames)
    finally:  # the tracks that were finished are worth having, whatever stopped the rest
        cv2.setNumThreads(threads)
        if runs:
            if args.json:
                _save_json(Path(args.json).expanduser(), runs, settings, args, len(tracks))
            _print_tables(runs, args, len(tracks))
    if plot_files:
        plots.save(plot_files, runs)
        note(f"Saved {', '.join(map(str, plot_files))}")
    return 0


def _chosen_settings(args: argparse.Namespace) -> dict[str, tuple[Settings, Params | None]]:
    if args.only_peers:
        if args.preset or args.params or args.set:
            raise ValueError("--only-peers leaves nothing for --preset, --params or --set to act on")
        return {}
    names = [name for given in _listed(args.preset) for name in (PRESETS if given == "all" else [given])]
    chosen: dict[str, tuple[Settings, Params | None]] = {
        name: (build_settings(name, None, args.set), None) for name in names or ([] if args.params else ["default"])
    }
    file_names = [Path(path).name for path in args.params]
    for path, name in zip(args.params, file_names):
        label = (
            name if file_names.count(name) == 1 and name not in (*PRESETS, *PEER_NAMES) else str(Path(path).absolute())
        )
        params = load_params(path, args.node)
        chosen[label] = build_settings(None, params, args.set), params
    return chosen


def _seeds(args: argparse.Namespace, settings: Settings) -> Sequence[int]:
    numbers = _listed([args.seeds])
    if not numbers or not all(number.isdecimal() for number in numbers):
        raise ValueError(f"--seeds takes a count or a list such as 0,4,7, not {args.seeds!r}")
    is_list = "," in args.seeds
    if not 1 <= (len(numbers) if is_list else int(numbers[0])) <= _MOST_SEEDS:
        raise ValueError(f"--seeds must give 1 to {_MOST_SEEDS} seeds, not {args.seeds}")
    return sorted(set(map(int, numbers))) if is_list else range(settings.seed, settings.seed + int(numbers[0]))


def _contenders(args: argparse.Namespace, settings: dict[str, Settings]) -> list[Contender]:
    contenders = [one for label, each in settings.items() for one in seeded(label, each, _seeds(args, each))]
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


def _print_tables(runs: list[Run], args: argparse.Namespace, wanted: int) -> None:
    summaries = summarise(runs)
    tracks = list(dict.fromkeys(run.track for run in runs))
    if args.per_track:
        rows = [
            [track, *(f"{each.auc:.3f}" for each in summarise(run for run in runs if run.track == track).values())]
            for track in tracks
        ]
        print(table(["Success AUC", *summaries], rows), end="\n\n")
    title = f"{len(tracks)} of {wanted} tracks" if len(tracks) < wanted else f"{wanted} track{'s' * (wanted > 1)}"
    title += ", mirrored" * args.mirror + ", reversed" * args.reverse
    title += f", {args.condition}" * (args.condition != "clean")
    rows = [
        [label, f"{s.auc:.3f}", "-" if s.spread is None else f"{s.spread:.3f}", f"{s.precision:.3f}", f"{s.ms:.2f}"]
        + [f"{share:.1%}" for share in (s.wrong, s.doubted, s.held)]
        for label, s in summaries.items()
    ]
    columns = ["Success AUC", "Seed spread", "Precision 20 px", "ms a frame", "Wrong", "Doubted", "Held"]
    print(table([title, *columns], rows), flush=True)


def _save_json(
    path: Path, runs: list[Run], settings: dict[str, Settings], args: argparse.Namespace, wanted: int
) -> None:
    results = {
        "mirror": args.mirror,
        "reverse": args.reverse,
        "condition": args.condition,
        "most_frames": args.frames,
        "complete": len({run.track for run in runs}) == wanted,
        "opencv": cv2.__version__,
        "summary": {label: dataclasses.asdict(summary) for label, summary in summarise(runs).items()},
        "runs": [
            {"tracker": run.label, "seed": run.seed, "track": run.track, "frames": len(run.truth)}
            | {"auc": run.auc, "precision": run.precision, "ms": run.ms, **run.honesty}
            for run in runs
        ],
        "settings": {label: each.flat() for label, each in settings.items()},
    }
    path.write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")
