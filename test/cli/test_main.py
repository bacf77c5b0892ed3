import re
import signal
from pathlib import Path

import pytest

from colorpf_ros.cli.common import interrupts
from colorpf_ros.cli.main import COMMANDS, main


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "choose a command"),
        (["trak"], "'trak'"),
        (["--frobnicate"], "--frobnicate"),
        (["track"], "SOURCE"),
        (["track", "clip.mp4", "--bx", "1"], "--bx"),
        (["demo", "--frames", "many"], "'many'"),
    ],
)
def test_a_mistyped_command_gets_one_line(colorpf, arguments, cause):
    assert cause in colorpf.refused(*arguments)


def test_help_lists_the_commands_without_importing_them(start_colorpf):
    out, err = start_colorpf("--help", PYTHONVERBOSE="1").communicate(timeout=120)
    assert all(command in out for command in COMMANDS)
    assert "import 'colorpf_ros.cli.main'" in err
    assert not re.search(rf"import '(colorpf_ros.cli.({'|'.join(COMMANDS)})|matplotlib|tkinter|rclpy)'", err)


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "bench"])
def test_the_manual_names_every_option(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    manual = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")
    options = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    assert options <= set(re.findall(r"--[a-z-]+", manual))


def test_compile_leaves_the_kernels_cached(colorpf, start_colorpf):
    assert "Ready" in colorpf("compile").out
    out, err = start_colorpf("compile").communicate(timeout=120)
    assert "Ready" in out and "Compiling" not in err


def test_an_empty_cache_is_announced(start_colorpf, tmp_path):
    compiling = start_colorpf("compile", NUMBA_CACHE_DIR=str(tmp_path))
    assert "Compiling" in compiling.stderr.readline()
    compiling.terminate()
    compiling.communicate(timeout=60)


@pytest.mark.parametrize("signals", [1, 2])
def test_one_signal_waits_for_the_held_block_but_a_second_does_not(signals):
    done = []
    with pytest.raises(KeyboardInterrupt), interrupts.handled(), interrupts.held():
        for count in range(signals):
            signal.raise_signal(signal.SIGTERM)
            done.append(count)
    assert done == [0]
    with interrupts.handled(), interrupts.held():  # nothing is left pending
        done.clear()


@pytest.mark.parametrize("before", [signal.SIG_DFL, signal.SIG_IGN])
def test_a_hang_up_is_taken_as_ctrl_c_except_under_nohup(before):
    original, is_interrupted = signal.signal(signal.SIGHUP, before), False
    try:
        with interrupts.handled():
            signal.raise_signal(signal.SIGHUP)
    except KeyboardInterrupt:
        is_interrupted = True
    finally:
        signal.signal(signal.SIGHUP, original)
    assert is_interrupted == (before == signal.SIG_DFL)
