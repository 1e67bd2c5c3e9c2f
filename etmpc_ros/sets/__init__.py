"""Convex sets and their support functions."""
