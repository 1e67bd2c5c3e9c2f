"""Where the pictures come from, and how they get into the manual."""

import runpy
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

from docs.figures import cart, robot, sets
from docs.figures.tutorials import at_home_in
from etmpc_ros.report.style import house_style

ROOT = Path(__file__).parents[2]
IMAGES, EXAMPLES = ROOT / "docs" / "images", sorted(ROOT.glob("examples/*.py"))
#: Each picture of the method: its run, and the function that draws that.
METHOD = {
    "zonotopes": (sets.zonotopes, sets.draw_zonotopes),
    "model_set": (sets.shrinking_sets, sets.draw_model_set),
    "tube": (cart.followed_plan, cart.draw_tube),
    "certify": (cart.faulty_run, cart.draw_certify),
    "slip_and_jitter": (robot.noisy_cruise, robot.draw_slip_and_jitter),
    "stopping_sets": (robot.lost_links, robot.draw_stops),
}


def draw(name: str, run: Any, folder: Path) -> None:
    with house_style():
        METHOD[name][1](run).savefig(folder / f"{name}.png", dpi=170, bbox_inches="tight")


def run_example(script: Path, folder: Path) -> dict[str, Any]:
    """Its picture goes into `folder`, and its variables are returned."""
    with at_home_in(folder):
        names = runpy.run_path(str(script))
    plt.close("all")
    return names


def publish(folder: Path, images: Path) -> list[Path]:
    """Copy each picture with a palette of colours, which makes its file far smaller."""
    paths = []
    for source in sorted(folder.glob("*.png")):
        paths.append(images / source.name)
        with Image.open(source) as picture:
            picture.convert("RGB").quantize(256, Image.MAXCOVERAGE).save(paths[-1], optimize=True)
    return paths
