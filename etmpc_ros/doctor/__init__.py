"""The checks of `etmpc doctor`, one topic a file. Start at `diagnose` in `diagnosis.py`."""
