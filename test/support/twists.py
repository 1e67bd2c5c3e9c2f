"""A driver that sends twists to the safety filter of a `Rig`'s nodes."""

import contextlib

from geometry_msgs.msg import Twist, TwistStamped


@contextlib.contextmanager
def driver(rig, kind=Twist):
    """Yield a function that publishes a twist (vx, vy, yaw rate) on `desired_cmd_vel`.

    A stamped one has a frame and a stamp that mean nothing, since the filter must ignore them.
    """
    publisher = rig.node.create_publisher(kind, "desired_cmd_vel", 10)

    def send(twist):
        message = body = kind()
        if kind is TwistStamped:
            message.header.frame_id, message.header.stamp.sec, body = "pad", 1, message.twist
        body.linear.x, body.linear.y, body.angular.z = map(float, twist)
        publisher.publish(message)

    try:
        rig.until(publisher.get_subscription_count, "the controller to read this type")
        rig.clock.hold()
        yield send
    finally:
        rig.node.destroy_publisher(publisher)


def holding(rig, send, twist):
    """Send this twist for the length of a block, as often as a gamepad does."""
    return rig.every(0.05, lambda: send(twist))
