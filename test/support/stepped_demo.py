"""The `etmpc` command, with the demo's nodes on simulated time."""

from support.rig import Rig, Simulation

from etmpc_ros.cli.main import main
from etmpc_ros.nodes import demo


def connect(check):
    stack = check.__self__
    rig = Rig(stack)
    rig.settle(*stack.processes)
    return rig


if __name__ == "__main__":
    demo.Stack, demo.Client = Simulation, connect
    raise SystemExit(main())
