"""Messages that rclpy hands over still serialised. None of this needs `nav2_msgs`."""

import gc
import sys
import time

import numpy as np
import pytest
import rclpy
from builtin_interfaces.msg import Time
from nav_msgs.msg import Path
from nav_msgs.srv import GetPlan
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message, serialize_message

from etmpc_ros.errors import InputError
from etmpc_ros.nodes import inputs, messages
from etmpc_ros.nodes.serial_goal import SerialGoal, serialised
from etmpc_ros.nodes.stack import private_network

POSES = np.random.default_rng(0).uniform(-3, 3, (50, 3))
PATH = serialize_message(messages.path_message("map", Time(sec=7), POSES))


def test_a_message_comes_whole_and_leaves_no_reference_behind():
    kind = serialised(Path, SerialGoal.of)
    gc.collect()
    taken, control = deserialize_message(PATH, kind), SerialGoal.of(PATH)
    assert sys.getrefcount(taken) == sys.getrefcount(control)
    frame, poses = inputs.read_plan(deserialize_message(PATH, serialised(Path, bytes)))
    assert frame == "map"
    assert poses == pytest.approx(POSES)
    assert len(deserialize_message(PATH, Path).poses) == len(POSES)  # The real type is as it was.


def test_a_request_is_split_into_its_id_and_a_goal_that_is_given_up_once():
    request = SerialGoal.of(PATH[:4] + bytes(range(16)) + PATH[4:] + b"\1\0\0\0\0")
    assert list(request.goal_id.uuid) == list(range(16))
    assert inputs.read_plan(request.goal.take())[1] == pytest.approx(POSES)
    assert request.data == b""
    with pytest.raises(InputError):
        inputs.read_plan(SerialGoal.of(b"").take())


def test_a_request_that_came_over_dds_is_taken_serialised():
    context, taken = rclpy.Context(), []
    with private_network():
        context.init(args=[])
        try:
            node = rclpy.create_node("server", context=context)
            executor = SingleThreadedExecutor(context=context)
            executor.add_node(node)
            kind = type(GetPlan)("GetPlan", (GetPlan,), {})
            service = node.create_service(kind, "plan", lambda r, answer: taken.append(r) or answer)
            service.srv_type.Request = serialised(GetPlan.Request, bytes)
            client, request = node.create_client(GetPlan, "plan"), GetPlan.Request(tolerance=0.5)
            request.goal.header.frame_id = "map"
            assert client.wait_for_service(60.0)
            answer, deadline = client.call_async(request), time.monotonic() + 60.0
            while not answer.done() and time.monotonic() < deadline:
                executor.spin_once(timeout_sec=0.1)
        finally:
            context.try_shutdown()
    assert [deserialize_message(data, GetPlan.Request) for data in taken] == [request]
