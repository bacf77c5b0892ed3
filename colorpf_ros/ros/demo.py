"""python -m colorpf_ros.ros.demo. It imports no library until a failure to do so can be put in one line."""

import importlib
import os
import sys

from colorpf_ros.presets import PRESETS
from colorpf_ros.ros.runtime.dds import stay_on_loopback
from colorpf_ros.ros.runtime.process import OneLineParser, run_quietly
from colorpf_ros.ros.web.parameters import PARAMETERS


def _run() -> int:
    description = "Runs the player and the node as two processes over DDS, and reports what a subscriber receives."
    parser = OneLineParser(prog="python -m colorpf_ros.ros.demo", description=description)
    parser.add_argument("--source", help="a video, an image folder, a camera or a bag (default: a drawn scene)")
    parser.add_argument("--box", metavar="X,Y,W,H", help="the target in the source's first frame")
    parser.add_argument("--truth", metavar="FILE", help="one target's true boxes, to score against and to start from")
    parser.add_argument("--preset", default="default", choices=list(PRESETS))
    parser.add_argument("--rate", metavar="HZ", help="frames a second (default: as recorded)")
    parser.add_argument("--video", default="demo.mp4", metavar="FILE", help="the annotated video (default: demo.mp4)")
    parser.add_argument("--follow", action="store_true", help="show a simulated robot that follows a person instead")
    parser.add_argument("--web", action="store_true", help="serve the page, for that robot or the source, until Ctrl-C")
    for name in "address", "port":
        parser.add_argument(f"--{name}", default=PARAMETERS[name][0], help=PARAMETERS[name][1])
    options = parser.parse_args()
    if options.web and (options.box or options.truth or options.rate or options.follow):
        raise ValueError("--web takes no box, truth, rate or --follow; choose the target on the page")
    if options.follow and (options.source or options.box or options.truth or options.rate):
        raise ValueError("--follow draws its own scene, so it takes no source, box, truth or rate")
    stay_on_loopback()
    os.environ["RCUTILS_CONSOLE_OUTPUT_FORMAT"] = "[{name}] {message}"
    tool = "web_demo" if options.web else "closed_loop" if options.follow else "demo"
    return importlib.import_module(f"colorpf_ros.ros.tools.{tool}").run(options)


if __name__ == "__main__":
    sys.exit(run_quietly("demo", _run))
