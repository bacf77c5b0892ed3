"""The colorpf_web executable. It imports no library until a failure to do so can be put in one line."""

import importlib
import sys

from colorpf_ros.ros.runtime.process import run_quietly


def main() -> int:
    return run_quietly("colorpf_web", lambda: importlib.import_module("colorpf_ros.ros.web.node").run())


if __name__ == "__main__":
    sys.exit(main())
