import csv
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import cv2
import pytest

import colorpf_ros
from colorpf_ros.cli.main import main
from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.demo.warmup import warm_up


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """The start of the drawn scene as an annotated track of the ball."""
    scene = DemoScene(320, 240, frames=30)
    folder = tmp_path_factory.mktemp("tracks") / "ball"
    folder.mkdir()
    writer = cv2.VideoWriter(str(folder / "video.avi"), cv2.VideoWriter_fourcc(*"MJPG"), scene.fps, (320, 240))
    for index in range(len(scene)):
        writer.write(scene.frame(index))
    writer.release()
    lines = [",".join(map(str, scene.boxes(index)["ball"])) for index in range(len(scene))]
    (folder / "groundtruth_rect.txt").write_text("\n".join(lines))
    boxes = {name: ",".join(f"{value:.2f}" for value in box) for name, box in scene.boxes(0).items()}
    return SimpleNamespace(scene=scene, folder=folder, video=folder / "video.avi", **boxes)


@pytest.fixture
def colorpf(tmp_path, monkeypatch, capfd):
    """Runs the command in this process, in an empty folder. `refused` expects bad input, and returns the one line."""
    monkeypatch.chdir(tmp_path)
    for name in ("OPENCV_FFMPEG_LOGLEVEL", "OPENCV_LOG_LEVEL"):  # main sets them; this restores them
        monkeypatch.setenv(name, "")
        monkeypatch.delenv(name)

    def run(*arguments, status=0):
        capfd.readouterr()
        returned = main([str(argument) for argument in arguments])
        printed = capfd.readouterr()
        assert returned == status, printed.err
        return printed

    def refused(*arguments):
        printed = run(*arguments, status=2)
        (line,) = [line for line in printed.err.splitlines() if not line.startswith("Compiling")]
        assert line.startswith("colorpf") and not printed.out
        return line

    run.refused = refused
    return run


@pytest.fixture
def start_colorpf(tmp_path):
    """Starts the command as a process of its own."""
    processes = []

    def start(*arguments, **environment):
        path = os.pathsep.join([str(Path(colorpf_ros.__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
        command = [sys.executable, "-m", "colorpf_ros.cli", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        env = {**os.environ, "PYTHONPATH": path, **environment}
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=env, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate(timeout=60)


@pytest.fixture(scope="session")
def compiled():
    warm_up()


@pytest.fixture
def read_rows(tmp_path):
    def read(name="tracks.csv"):
        with (tmp_path / name).open(newline="", encoding="utf-8") as file:
            return [row | {"box": [float(row[key]) for key in "xywh"]} for row in csv.DictReader(file)]

    return read
