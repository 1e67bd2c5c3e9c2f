"""A driver, a guard and a robot in a cluttered room: `filter`, `zones` and `make hostile`."""
