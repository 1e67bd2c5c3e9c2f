"""The code behind the manual's pictures. `python -m docs.figures` draws them all again."""
