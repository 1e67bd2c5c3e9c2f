"""A recorded run as a web page, a picture or an animation."""

from etmpc_ros.report.animation import animate_run
from etmpc_ros.report.page import draw_run, write_report

__all__ = ["animate_run", "draw_run", "write_report"]
