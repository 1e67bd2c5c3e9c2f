"""A check on the pictures that tutorials and examples end in."""

import numpy as np
from PIL import Image


def assert_is_picture(path):
    """Axes and words are grey, so colour shows that something was drawn in them."""
    with Image.open(path) as picture:
        pixels = np.asarray(picture.convert("RGB"), dtype=int)
    assert (np.ptp(pixels, axis=2) > 60).mean() > 0.003
