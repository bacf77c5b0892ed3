"""python -m colorpf_ros.ros.demo. It imports no library until a failure to do so can be put in one line."""

import importlib
import sys

from colorpf_ros.ros.runtime.process import run_quietly


def main() -> int:
    return run_quietly("demo", lambda: importlib.import_module("colorpf_ros.ros.tools.demo").run())


if __name__ == "__main__":
    sys.exit(main())
