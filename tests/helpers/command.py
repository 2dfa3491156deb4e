import os
import subprocess
import sys


def ceattle(*arguments, status=0, python=(), **environment):
    """Run the command as a user would, and check its exit status."""
    line = [sys.executable, *python, "-m", "ceattle_py", *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done


def imported(done):
    """The top-level packages that a run with `-X importtime` loaded."""
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
