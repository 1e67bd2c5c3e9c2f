"""Data-driven elastic tube MPC."""
