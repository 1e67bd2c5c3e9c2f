"""What `record.py` stored for each release, and the names that are public today."""

import re
from functools import cache
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.yaml"))
REFERENCE = ROOT / "docs/reference"
_GROUP = re.compile(r"^- \[.+\]\((\w+\.md)\)\n((?:    - .+\n)+)", re.MULTILINE)
#: The page of each public name, from the list in the reference's index.
PUBLIC = {
    f"{module}.{name}": page
    for page, rows in _GROUP.findall((REFERENCE / "index.md").read_text())
    for module, *names in (re.findall(r"`(.+?)`", row) for row in rows.splitlines())
    for name in names
}


@cache
def load(release, name):
    return yaml.safe_load((release / f"{name}.yaml").read_text())


def sections(name):
    """The entries of one section of `interface.yaml`, over all releases."""
    return [entry for release in RELEASES for entry in load(release, "interface")[name].items()]


def modules():
    """Each released module's path and its names, over all releases."""
    return [entry for release in RELEASES for entry in load(release, "names").items()]
