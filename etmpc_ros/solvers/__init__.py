"""One small adapter per solver. A backend's failures become a result or a `SolverError`."""
