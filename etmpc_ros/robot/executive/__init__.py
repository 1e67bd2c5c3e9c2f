"""What runs the robot: the supervisor, its states and its cycle, and the command arbiter."""
