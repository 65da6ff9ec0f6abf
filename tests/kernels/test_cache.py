"""Kernels work, and are cached if they can be, when the package's folder cannot be written."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mmstats

TINY = """
from mmstats.kernels.jit import kernel

@kernel
def double(x):
    return 2 * x
"""
RUN = "from mmstats.kernels.tiny import double; print(double(21), sum(double.stats.cache_hits.values()))"


@pytest.fixture
def run(tmp_path):
    """Gives the result and the cache hits of a fresh process, in a copy of the package with one tiny kernel."""
    kernels = tmp_path / "mmstats" / "kernels"
    kernels.mkdir(parents=True)
    shutil.copy(Path(mmstats.__file__).parent / "kernels" / "jit.py", kernels)
    (kernels.parent / "__init__.py").touch()
    (kernels / "tiny.py").write_text(TINY)
    (kernels / "__pycache__").touch()  # a file in the folder's place stops even root, whom modes do not

    def run(home):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        environment |= {
            "HOME": str(home),
            "XDG_CACHE_HOME": str(home / ".cache"),
            "PYTHONPATH": str(tmp_path),
        }
        command = [sys.executable, "-W", "error", "-c", RUN]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split()

    return run


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder does not follow HOME")
def test_kernels_are_cached_in_the_users_folder(run, tmp_path):
    home = tmp_path / "home"
    assert run(home) == ["42", "0"]
    assert list(home.rglob("tiny.double*.nbi"))
    assert run(home) == ["42", "1"]


def test_kernels_work_without_any_cache(run, tmp_path):
    (tmp_path / "home").touch()
    assert run(tmp_path / "home") == ["42", "0"]
