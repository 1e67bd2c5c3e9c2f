"""Obstacles from maps and scans, routes between them, and convex corridors along a route."""
