"""The `etmpc` command: arguments in, one call, text out."""
