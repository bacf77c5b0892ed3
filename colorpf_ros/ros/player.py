"""The colorpf_player executable. It imports no library until a failure to do so can be put in one line."""

import importlib
import sys

from colorpf_ros.ros.runtime.process import run_quietly


def main() -> int:
    return run_quietly("colorpf_player", lambda: importlib.import_module("colorpf_ros.ros.tools.player").run())


if __name__ == "__main__":
    sys.exit(main())
