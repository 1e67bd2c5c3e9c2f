"""A launch looks for another one in its namespace, over real DDS."""

import pytest

pytest.importorskip("rclpy", reason="needs rclpy")

from support.launches import stay_on_loopback

from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes.client import Client
from etmpc_ros.nodes.launching.neighbours import require_free
from etmpc_ros.nodes.stack import Stack


def test_a_namespace_with_a_drive_node_is_refused_and_another_is_not(tmp_path, monkeypatch):
    stay_on_loopback(monkeypatch, domain=15)
    with Stack(tmp_path, {}) as stack, Client(check=stack.check) as client:
        stack.start("drive")
        client.call("drive/resume")
        with pytest.raises(EtmpcError, match=r"already runs in the namespace /, .*namespace:="):
            require_free("", patience=40.0)
        require_free("two")
