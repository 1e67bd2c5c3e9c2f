"""Tube MPC for a mecanum robot, and the failsafe that certifies each command.

docs/guarantee.md has the proof. Points and velocities in the plane are complex numbers here, so
that a rotation is a product.
"""
