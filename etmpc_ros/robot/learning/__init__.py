"""Refines the model while the robot drives, and learns it again when the robot has changed."""
