"""The embedded simulator. It shares no kinematics with the controller."""

#: The robot of `etmpc demo` and `sim.launch.py` is rougher than the parameters' defaults.
DEMO_PARAMETERS = {"sim_position_noise": 0.003, "sim_yaw_noise": 0.006}
