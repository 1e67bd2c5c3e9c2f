"""Draws the pictures of the method, the tutorials and the examples into docs/images.

It also replaces the output that each tutorial shows by what its code prints today. The third
tutorial needs the two logs that its first step writes: ETMPC_OPTIODOM names their folder.
"""

import os
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

from docs.figures import pictures
from docs.figures.optiodom import write_originals
from docs.figures.tutorials import Tutorial

# Pictures of runs show the cycle time. As processor time, it is free of the computer's other work.
with TemporaryDirectory() as scratch, mock.patch("time.perf_counter", time.process_time):
    folder, names = Path(scratch), ["first-drive", "linear-plant"]
    if logs := os.environ.get("ETMPC_OPTIODOM"):
        write_originals(Path(logs), folder)
        names.append("real-log")
    else:
        print("The tutorial real-log stays as it is, since ETMPC_OPTIODOM is not set.")
    for name in names:
        Tutorial(name, folder).follow().update_page()
    for script in pictures.EXAMPLES:
        pictures.run_example(script, folder)
    for name, (run, _) in pictures.METHOD.items():
        pictures.draw(name, run(), folder)
    for path in pictures.publish(folder, pictures.IMAGES):
        print(f"{path}: {path.stat().st_size / 1000:.0f} kB")
