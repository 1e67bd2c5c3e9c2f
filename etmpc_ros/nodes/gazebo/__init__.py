"""The nodes that make Gazebo's robot speak as the stock robot does."""
