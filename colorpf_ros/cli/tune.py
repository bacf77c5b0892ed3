"""`colorpf tune`: searches for the settings that suit annotated footage, and writes a parameter file."""

import argparse
import dataclasses
import math
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from colorpf_ros import Settings
from colorpf_ros.cli.common import interrupts
from colorpf_ros.cli.common.options import (
    TRACKS_HELP,
    add_settings_arguments,
    build_settings,
    check_outputs,
    note,
    read_params,
    table,
)
from colorpf_ros.cli.compile import prepare
from colorpf_ros.compute.thread_pool import available_cores
from colorpf_ros.evaluation.annotated import AnnotatedTrack, find_tracks
from colorpf_ros.evaluation.tuning.clips import check_enough_boxes, held_out_recordings, spool
from colorpf_ros.evaluation.tuning.search import UNCHANGED, SettingsSearch, optimiser
from colorpf_ros.evaluation.tuning.space import Changes
from colorpf_ros.evaluation.tuning.validation import FEWEST_SEEDS, Validation, validate
from colorpf_ros.evaluation.tuning.workers import Workers
from colorpf_ros.io.files.disk import replace_file
from colorpf_ros.io.files.params import Params, params_text
from colorpf_ros.ros.parameters.config import SOURCE_OPTIONS
from colorpf_ros.settings import SPECS

TOO_SLOW = 1
_VALIDATION_SHARE = 0.12  # of the time
_FEW_TRIALS = 50
_BAR = "{desc} {percentage:3.0f}%|{bar}| {n:.0f}/{total:.0f} s"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tracks", nargs="+", metavar="TRACK", help=TRACKS_HELP)
    parser.add_argument("--output", required=True, metavar="FILE.yaml", help="the parameter file to write")
    parser.add_argument("--minutes", type=float, default=3.0, help="how long to take (default: 3)")
    parser.add_argument("--max-ms", type=float, metavar="MS", help="the most that a frame may take, on one core here")
    parser.add_argument("--jobs", type=int, metavar="N", help="how many processes to use (default: one a core)")
    add_settings_arguments(parser)


def run(args: argparse.Namespace) -> int:
    began = time.monotonic()
    for option, value in ("--minutes", args.minutes), ("--max-ms", args.max_ms), ("--jobs", args.jobs):
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{option} must be above 0, not {value:g}")
    optimiser()
    params = read_params(args)
    start = build_settings(args.preset, params, args.set)
    tracks = find_tracks(args.tracks)
    check_enough_boxes(tracks)
    check_outputs([args.output], [args.params, *(path for each in tracks for path in (each.footage, each.truth_file))])
    compiling = time.monotonic()
    prepare()
    search, found, validation, is_interrupted = _tune(args, start, tracks, began + time.monotonic() - compiling)

    changes, status, outcome = found, 0, "These settings were not checked on held-out frames: the run was interrupted."
    if validation:
        _print(validation, search, tracks)
        changes, status, outcome = decide(found, validation, args.max_ms)
    heading = [f"From `colorpf tune` on {', '.join(track.name for track in tracks)}.", outcome]
    preset = args.preset or (params and params.preset) or "default"
    entries = [("preset", preset, ""), *_tuned(changes, start, search), *_carried_over(preset, start, changes, params)]
    with interrupts.held():
        _save(Path(args.output).expanduser(), params_text(heading, entries))
    print(outcome)
    for name, value in sorted(changes):
        print(f"  {name}: {_shown(start.flat()[name])} -> {_shown(value)}")
    note(f"Saved {args.output}. Use it with: ros2 launch colorpf_ros tracker.launch.py params_file:={args.output}")
    return interrupts.INTERRUPTED if is_interrupted else status


def _tune(
    args: argparse.Namespace, start: Settings, tracks: list[AnnotatedTrack], began: float
) -> tuple[SettingsSearch, Changes, Validation | None, bool]:
    """The search, what it found, the validation on that, and whether Ctrl-C cut it short."""
    seconds, is_interrupted, found = 60 * args.minutes, False, None
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="colorpf-")))
        bar = stack.enter_context(tqdm(desc="Reading", total=seconds, bar_format=_BAR, leave=False, disable=None))

        def tick() -> None:
            bar.update(min(time.monotonic() - began, seconds) - bar.n)

        def show_search() -> None:
            if search.scores[UNCHANGED] and found is None:
                before, best = (search.mean(each).auc for each in (UNCHANGED, search.best))
                bar.set_description_str(f"{len(search.scores)} tried, AUC {before:.3f} -> {best:.3f}", refresh=False)
            tick()

        clips = spool(tracks, folder, tick)
        workers = stack.enter_context(closing(Workers(clips, args.jobs or available_cores(), show_search)))
        search = SettingsSearch(start, workers, args.max_ms)
        try:
            search.measure_start()
            a_run = search.mean(UNCHANGED).ms / 1000 * sum(len(track.truth) for track in tracks)
            search.run(began + seconds - max(_VALIDATION_SHARE * seconds, 3 * FEWEST_SEEDS * a_run / workers.count))
        except KeyboardInterrupt:
            is_interrupted = True
            bar.clear()
            note("Checking the best so far. Press Ctrl-C again to save it unchecked.")
        bar.set_description_str("Checking on held-out frames")
        found, boxes = search.best, sum(clip.boxes(is_validation=True) for clip in clips)
        deadline = 0 if is_interrupted else began + seconds
        try:
            return search, found, validate(search, found, workers, boxes, deadline), is_interrupted
        except KeyboardInterrupt:
            return search, found, None, True


def _print(validation: Validation, search: SettingsSearch, tracks: list[AnnotatedTrack]) -> None:
    tried = sum(map(bool, search.scores.values()))
    held_out = ", ".join(map(str, held_out_recordings(tracks))) or "every third stretch of each track"
    print(f"Tried {tried} sets of settings. Held out of the search: {held_out}.")
    if tried < _FEW_TRIALS:
        print("That is few: give it more --minutes, or shorter tracks.")
    title = f"{validation.boxes} held-out boxes, {len(validation.before)} new seeds"
    scores = zip(("before", "after"), validation.means)
    rows = [[label, f"{score.auc:.3f}", f"{score.wrong:.1%}", f"{score.ms:.2f}"] for label, score in scores]
    print(table([title, "Success AUC", "Wrong", "ms a frame"], rows))


def decide(found: Changes, validation: Validation, most_ms: float | None) -> tuple[Changes, int, str]:
    """The changes to write, the exit status, and why."""
    before, after = validation.means
    scores = (
        f"On held-out frames and seeds, AUC went from {before.auc:.3f} to {after.auc:.3f}, "
        f"wrong claims from {before.wrong:.1%} to {after.wrong:.1%} of frames, "
        f"and a frame from {before.ms:.2f} to {after.ms:.2f} ms."
    )
    if validation.is_more_often_wrong:
        status = TOO_SLOW if most_ms and before.ms > most_ms else 0
        return UNCHANGED, status, f"Nothing is changed, as what was found claims the wrong thing more often. {scores}"
    if most_ms and min(before.ms, after.ms) > most_ms:
        fastest = found if after.ms < before.ms else UNCHANGED
        return fastest, TOO_SLOW, f"Nothing that was tried is within {most_ms:g} ms; this is the nearest. {scores}"
    if most_ms and after.ms > most_ms:
        return UNCHANGED, 0, f"Nothing is changed, as the best that was found takes over {most_ms:g} ms."
    if validation.is_better or (most_ms and before.ms > most_ms):
        return found, 0, scores
    if not found:
        return UNCHANGED, 0, "Nothing is changed, as nothing better was found."
    gain = f"{validation.gain:+.3f} with wrong claims counted, is not clear of the noise, {validation.noise:.3f}"
    return UNCHANGED, 0, f"Nothing is changed, as the gain on held-out frames, {gain}."


def _tuned(changes: Changes, start: Settings, search: SettingsSearch) -> Iterator[tuple[str, Any, str]]:
    for name, value in sorted(changes, key=lambda change: (-search.worth.get(change[0], 0), change)):
        yield name, value, f"Was {_shown(start.flat()[name])}. {SPECS[name].description}"


def _carried_over(preset: str, start: Settings, changes: Changes, params: Params | None) -> list[tuple[str, Any, str]]:
    """What --params and --set gave, so that the new file can take the old one's place."""
    plain, params = Settings.preset(preset).flat(), params or Params()
    given = {name: value for name, value in start.flat().items() if value != plain[name] and name not in dict(changes)}
    given |= {name: value for name, value in params.settings.items() if name in SOURCE_OPTIONS} | params.other
    for name, target in params.targets.items():
        given |= {f"targets.{name}.{key}": value for key, value in dataclasses.asdict(target).items()}
    kept = [(name, value) for name, value in given.items() if value not in (None, [])]
    return [(name, value, "" if index else "The rest is as it was given.") for index, (name, value) in enumerate(kept)]


def _save(path: Path, text: str) -> None:
    if path.is_file() and path.stat().st_size:
        replace_file(f"{path}.bak", path.read_bytes())
        note(f"The earlier {path} is kept as {path}.bak")
    replace_file(path, text.encode(errors="replace"))


def _shown(value: Any) -> str:
    return str(value).lower()
