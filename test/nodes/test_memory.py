"""What a node's process leaves unloaded."""

import subprocess
import sys

PROGRAM = """
import sys
from etmpc_ros.nodes import memory
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import String
memory.skip_code_generator()
assert deserialize_message(serialize_message(String(data="a")), String).data == "a"
assert not {"lark", "em", "rosidl_generator_py.generate_py_impl"} & set(sys.modules)
"""


def test_messages_work_without_the_code_generator():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True, timeout=120)
