"""The ROS 2 nodes: messages in, one call, messages out. Only this folder imports rclpy."""

import os

# The matrices are small, so more BLAS threads only spin. This must come before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MKL_NUM_THREADS", "1")
