"""The embedded simulator. It shares no kinematics with the controller."""
