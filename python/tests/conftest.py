import subprocess
import sys
import textwrap

import pytest


@pytest.fixture
def run_script():
    """Runs code in an interpreter of its own, which cannot import the `hidden` libraries."""

    def run(code, hidden=()):
        hide = f"import sys; sys.modules.update(dict.fromkeys({list(hidden)}))\n"
        command = [sys.executable, "-c", hide + textwrap.dedent(code)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
