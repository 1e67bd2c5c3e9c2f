"""The record of a run: one JSON object a line, so that a crash costs at most the last line."""

from etmpc_ros.robot.run_log.reader import read_run
from etmpc_ros.robot.run_log.run import Run
from etmpc_ros.robot.run_log.writer import RunWriter

__all__ = ["Run", "RunWriter", "read_run"]
