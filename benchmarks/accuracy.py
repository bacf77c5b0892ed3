"""The scores of docs/accuracy.md, over seeds 0 to 2, and for `losing` 100 to 108.

python benchmarks/accuracy.py SEQUENCES [SECTION...]
python benchmarks/accuracy.py SEQUENCES --store    # writes the scores that the tests hold, over ten seeds
"""

from __future__ import annotations

import argparse
import itertools
import json
import statistics
from collections.abc import Sequence
from pathlib import Path

from footage_trials import (
    BESIDE,
    FIXED_CAMERA,
    OCCLUSION,
    SCORES,
    STORED_SEEDS,
    by_seed,
    hidden_but_claimed,
    mean_auc,
    return_delays,
    score,
    splice,
)

from colorpf_ros import Settings
from colorpf_ros.evaluation.annotated import AnnotatedTrack, find_tracks
from colorpf_ros.evaluation.conditions import CONDITIONS
from colorpf_ros.evaluation.runs import Run, summarise
from colorpf_ros.presets import PRESETS

Tracks = Sequence[AnnotatedTrack]
PAPER_SIGMA = 0.2**0.5
UNTUNED_SEEDS = range(100, 109)


def show(runs: list[Run], suffix: str = "") -> None:
    for label, each in summarise(runs).items():
        print(f"{label + suffix:48} AUC {each.auc:.3f} +- {each.spread:.3f} precision {each.precision:.3f}", flush=True)


def among(tracks: Tracks, names: Sequence[str]) -> Tracks:
    return [track for track in tracks if track.name in names]


def varied(preset: str, *changes: dict[str, object]) -> dict[str, Settings]:
    return {f"{preset} {each}": Settings.preset(preset, **each) for each in changes}


def presets(tracks: Tracks) -> None:
    runs = score(tracks, {name: Settings.preset(name) for name in PRESETS})
    groups = {"fixed camera": FIXED_CAMERA, "occlusion": OCCLUSION, **{each.name: (each.name,) for each in tracks}}
    print(f"{'':18}" + "".join(f"{name:>8}" for name in PRESETS))
    for label, names in groups.items():
        print(f"{label:18}" + "".join(f"{mean_auc(runs, preset, names):8.3f}" for preset in PRESETS))
    show(runs)


def treatments(tracks: Tracks) -> None:
    show(score(tracks, {"default": Settings()}, mirror=True), ", mirrored")
    show(score(tracks, {"default": Settings()}, reverse=True), ", backwards")


def conditions(tracks: Tracks) -> None:
    for name in CONDITIONS:
        variants = {"default": Settings(), "without follow_light": Settings(follow_light=False)}
        show(score(tracks, variants, condition=name, most_frames=100), f", {name}")


def losing(tracks: Tracks) -> None:
    print(splice(tracks, Settings(), UNTUNED_SEEDS))
    claimed = hidden_but_claimed(tracks, Settings(), UNTUNED_SEEDS)
    print(f"claimed while a slow passer-by hides all of it: {claimed:.3f}")


def delays(tracks: Tracks) -> None:
    for is_still, absence in itertools.product((True, False), (30, 130)):
        frames = return_delays(tracks, Settings(), absence, is_still)
        after = f"median {statistics.median(frames):g}, mean {statistics.mean(frames):.1f}"
        print(f"frames to find it after {absence} away, {'still' if is_still else 'moving'}: {after}", flush=True)


def cues(tracks: Tracks) -> None:
    without = [{f"{cue}.weight": 0} for cue in ("contrast", "template", "shape")]
    switches = [{name: False} for name in ("motion.camera", "motion.rotation", "recovery.enabled")]
    show(score(tracks, varied("default", *without, *switches, {"layout.weight": 4})))


def parts(tracks: Tracks) -> None:
    cases = [{"particles": count, "parts.layout": each} for count in (30, 90, 210) for each in ("strips", "none")]
    show(score(among(tracks, OCCLUSION), varied("parts", *cases)), ", occlusion")


def papers(tracks: Tracks) -> None:
    """The papers' own values, where a preset departs from them."""
    changes = {"histogram.sigma": PAPER_SIGMA}, {"histogram.learning_rate": 0}, {"motion.momentum": 1}
    show(score(tracks, varied("parts", *changes, {"motion.jumps": 0}, {"histogram.samples": 0})))
    changes = {"histogram.learning_rate": 0.2}, {"foreground.weight": 0}
    show(score(among(tracks, FIXED_CAMERA), varied("gabor", *changes)), ", fixed camera")


def store(sequences: Path) -> None:
    runs = score(find_tracks([sequences]), {name: Settings.preset(name) for name in PRESETS}, STORED_SEEDS)
    for folder in BESIDE:
        runs += score(find_tracks([sequences.parent / folder]), {f"default on {folder}": Settings()}, STORED_SEEDS)
    scores = {}
    for label in dict.fromkeys(run.label for run in runs):
        seeds = by_seed(runs, label)
        scores[label] = {name: round(statistics.mean(values), 3) for name, values in seeds.items()}
        scores[label]["spread"] = {name: round(statistics.stdev(values), 3) for name, values in seeds.items()}
    SCORES.write_text(json.dumps(scores, indent=2) + "\n")


def main() -> None:
    sections = {each.__name__: each for each in (presets, treatments, conditions, losing, delays, cues, parts, papers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sequences")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--store", action="store_true", help=f"only write {SCORES.name}")
    args = parser.parse_args()
    if args.store:
        return store(Path(args.sequences))
    tracks = find_tracks([args.sequences])
    for name in args.sections or sections:
        sections[name](tracks)


if __name__ == "__main__":
    main()
