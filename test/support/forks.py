"""Starts nodes as forks of a process that has their libraries, which take most of a start to load.

A fork gets the arguments, folder, environment and log of a real start, runs the node's module as
`python -m` does, and ends as any interpreter does.
"""

import atexit
import ctypes
import gc
import json
import os
import runpy
import signal
import subprocess
import sys
import time
from functools import cache
from importlib import import_module
from pathlib import Path
from subprocess import PIPE, Popen

_LOADED = ("nodes.process", "robot.fitting", "sim.surroundings")
_PR_SET_PDEATHSIG = 1


class Fork:
    """What a `Stack` needs of a `Popen` for `python -m`."""

    def __init__(self, args, *, cwd, env, stdout, **_):
        self.args, self.returncode, self._parent = args, None, _parent(env["PYTHONPATH"])
        self.pid = self._ask(args=args, cwd=str(cwd), env=env, log=stdout.name)

    def poll(self):
        if self.returncode is None and self._has_ended():
            self.returncode = self._ask(reap=self.pid)
        return self.returncode

    def wait(self, timeout):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(self.args, timeout)
            time.sleep(0.01)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def _has_ended(self):
        """A zombie has no executable. Its number stays its own until it is reaped."""
        return not os.access(f"/proc/{self.pid}/exe", os.F_OK)

    def _ask(self, **request):
        print(json.dumps(request), file=self._parent.stdin, flush=True)
        return int(self._parent.stdout.readline())


@cache
def _parent(python_path):
    """It ends when its input closes, however this process ends, and its forks end with it."""
    command, env = [sys.executable, "-m", __name__], os.environ.copy()
    env["PYTHONPATH"] = os.pathsep.join([python_path, str(Path(__file__).parents[1])])
    options = {"cwd": "/", "env": env, "text": True, "start_new_session": True}
    parent = Popen(command, stdin=PIPE, stdout=PIPE, **options)
    atexit.register(parent.communicate)
    return parent


def _serve():
    """Answer each request with a number. Only a fork returns, with the request that made it."""
    for name in _LOADED:
        import_module(f"etmpc_ros.{name}")
    gc.freeze()
    for request in map(json.loads, sys.stdin):
        if "reap" in request:
            answer = os.waitstatus_to_exitcode(os.waitpid(request["reap"], 0)[1])
        elif not (answer := os.fork()):
            return request
        print(answer, flush=True)
    raise SystemExit


def _become(args, cwd, env, log):
    os.setsid()
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    with Path(os.devnull).open() as nothing, Path(log).open("ab") as output:
        for number, file in enumerate((nothing, output, output)):
            os.dup2(file.fileno(), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = args[2:]
    runpy.run_module(args[2], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _become(**_serve())
