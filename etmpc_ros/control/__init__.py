"""Elastic tube MPC for any linear plant. `tube_mpc` is the place to start reading."""
