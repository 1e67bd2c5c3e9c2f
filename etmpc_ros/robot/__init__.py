"""The mecanum robot: its model, its data and its controller. Nothing here imports ROS."""
