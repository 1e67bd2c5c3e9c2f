"""From a task to a global plan: a timed route, inside a corridor of free space."""
