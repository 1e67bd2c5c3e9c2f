"""A headless Gazebo server that stands still until it is told to step. Gazebo's Python runs this.

Its arguments are the world, and a socket. Each byte that comes is a number of steps, and goes back
once they are done. A paused `gz sim` goes on looping and publishing, and so is never seen to rest.
"""

import os
import sys

import gz.common5  # noqa: F401  The next import needs its types.
from gz.sim8 import TestFixture

fixture, link = TestFixture(sys.argv[1]), int(sys.argv[2])
fixture.finalize()
while steps := os.read(link, 1):
    fixture.server().run(True, steps[0], False)
    os.write(link, steps)
os._exit(0)
