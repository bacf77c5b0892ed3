import os
import subprocess
import sys
from pathlib import Path


def test_arbitrary_input_under_bounds_checks(tmp_path):
    # A cache of its own, as numba would otherwise load kernels that were compiled without the checks.
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    here = Path(__file__).parent
    files = [f"{here}/bounds_checked.py", f"{here}/io/test_jpeg.py::test_a_damaged_one_is_passed_on_or_else_decodes"]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files]
    result = subprocess.run(command, env=environment, cwd=here.parent, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "4 passed" in result.stdout
