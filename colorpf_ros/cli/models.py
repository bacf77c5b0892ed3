"""`colorpf models`: lists the networks that are known by name, and downloads one from its publisher."""

import argparse
import logging
import sys
from pathlib import Path

from colorpf_ros.base import libraries
from colorpf_ros.base.causes import failing_as
from colorpf_ros.cli.common.options import note, table
from colorpf_ros.inference.catalogue import FOLDER_VARIABLE, KNOWN, file_of, is_downloaded, models_folder, path_of

_PATIENCE = 30  # seconds of silence from the server


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["get"], help="download the models that are named")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(KNOWN))
    parser.add_argument("--folder", help=f"where they are kept (default: ${FOLDER_VARIABLE}, or {models_folder()})")


def run(args: argparse.Namespace) -> int:
    folder = Path(args.folder).expanduser() if args.folder else models_folder()
    if not args.action:
        has = {name: "yes" if is_downloaded(name, folder) else "no" for name in KNOWN}
        rows = [[name, each.setting, f"{each.megabytes} MB", has[name], each.licence] for name, each in KNOWN.items()]
        print(table(["Name", "For", "Size", "Downloaded", "Licence"], rows))
        note(f"They are kept in {folder}. Download one with: colorpf models get NAME")
        return 0
    if not args.names or not set(args.names) <= KNOWN.keys():
        raise ValueError(f"name the models to get, from {', '.join(KNOWN)}")
    for name in args.names:
        for address, digest in KNOWN[name].files.items():
            _download(address, digest, folder)
        given = name if folder == models_folder() else path_of(name, folder).absolute()
        print(f"{name} is in {folder}. Licence: {KNOWN[name].licence}. Use it with {KNOWN[name].setting}:={given}")
    return 0


def _download(address: str, digest: str, folder: Path) -> None:
    """Pooch skips a file that is already right, and gives a download its name only once the digest has matched."""
    pooch, file = libraries.load("pooch"), file_of(address, folder)
    pooch.get_logger().setLevel(logging.ERROR)
    downloader = pooch.HTTPDownloader(progressbar=sys.stderr.isatty(), timeout=_PATIENCE)
    with failing_as(f"cannot download {address} to {folder}"):
        pooch.retrieve(address, f"sha256:{digest}", file.name, folder, downloader=downloader)
