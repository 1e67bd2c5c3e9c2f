"""The topics and the types of the robot's commands, for each value of the parameter `output`."""

from etmpc_ros.parameters import Settings

TYPE_NAMES = {
    "twist": "Twist",
    "twist_stamped": "TwistStamped",
    "wheels": "Float64MultiArray",
    "joints": "Float64",
}
OUTPUT_FOR = {name: output for output, name in TYPE_NAMES.items()}
JOINT_TOPICS = [f"{wheel}_wheel_joint/cmd_vel" for wheel in ("fl", "fr", "rl", "rr")]


def command_topics(settings: Settings) -> list[str]:
    """Name the topic that the robot listens on, or the four of them in wheel order."""
    return JOINT_TOPICS if settings.output == "joints" else [settings.command_topic]
