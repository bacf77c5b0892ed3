"""Each `start` imports a module of one kernel afresh, as a new process would."""

import errno
import importlib.util
import os
import sys

import numba
import pytest

from colorpf_ros.compute import cache, compiled

SOURCE = """from colorpf_ros.compute.compiled import kernel

@kernel
def scaled(value: int) -> int:
    return {} * value
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def run(factor=2):
        """Whether it had to compile."""
        file = tmp_path / "small.py"
        file.write_text(SOURCE.format(factor))
        os.utime(file, (factor, factor))  # older releases of numba go by this
        spec = importlib.util.spec_from_file_location("small", file)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "small", module)
        monkeypatch.setattr(compiled, "KERNELS", [])
        monkeypatch.setattr(cache, "_troubles", {})
        for remembered in cache.fingerprint, cache._text, cache._named_in, cache.imported_by, compiled._load_all:
            remembered.cache_clear()
        exec(compile(SOURCE.format(factor), spec.origin, "exec"), vars(module))
        assert module.scaled(21) == 21 * factor
        return not module.scaled.compiled.cache_hits

    return run


DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeros in the middle": lambda data: data[: len(data) // 3] + bytes(99) + data[len(data) // 3 + 99 :],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_mended(start, tmp_path, suffix, damage):
    assert start()
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert start()
    assert not start()


def test_the_files_of_older_code_and_of_a_killed_compile_are_deleted(start, tmp_path):
    start()
    before = set(tmp_path.rglob("*.nb*"))
    for file in before:
        file.with_name(f"{file.name}.tmp.0123").touch()
    start(factor=3)
    after = set(tmp_path.rglob("*.nb*"))
    assert len(after) == len(before) == 4 and not after & before


def test_on_a_full_disk_it_runs_and_says_once_that_nothing_is_kept(start, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.replace", full)
    assert start()
    (warning,) = caplog.messages
    assert "No space left" in warning and "No space left" in compiled.cache_trouble()
