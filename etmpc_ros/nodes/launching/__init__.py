"""What the launch files start, worked out from their arguments.

This package decides and the launch files act. It imports neither ``launch`` nor ``launch_ros``, so
the rules that keep a simulation apart from a real robot are tested wherever the nodes are.
"""
