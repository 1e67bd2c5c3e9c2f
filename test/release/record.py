"""Records a release, so that the tests here hold every later version to it.

Make the folder `test/release/<release>`, and write a `program.py` in it as a user would. Then, with
rclpy installed, run this from a checkout of that release:

    PYTHONPATH=<today>/test python -m release.record <today>/test/release/<release>

Never record a release twice, and never edit what was recorded.
"""

import json
import pkgutil
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import yaml
from release import surface

import etmpc_ros
from etmpc_ros.parameters import PARAMETERS, ParameterError, Settings, rules

ROOT = Path(etmpc_ros.__file__).parents[1]
EXAMPLES = {
    rules.Flag: [True, False],
    rules.Location: ["~/logs"],
    rules.Topic: ["/base/cmd_vel"],
    rules.Polygon: [[], [-2, -2, 2, -2, 0, 3], [-1, -1, -1, 1, 1, 1, 1, -1, -1, -1]],
    rules.Boxes: [[], [1, 1, 2, 2]],
}


class Dumper(yaml.SafeDumper):
    """One line for each entry of a mapping, and for each topic or service."""

    def represent_sequence(self, tag, sequence):
        is_short = not any(isinstance(each, str) and " " in each for each in sequence)
        return super().represent_sequence(tag, sequence, flow_style=is_short)


def modules():
    """Each name is described where it is defined. Elsewhere it is `from <that module>`."""
    found = {}
    below = pkgutil.walk_packages(etmpc_ros.__path__, "etmpc_ros.")
    for path in ["etmpc_ros", *(each.name for each in below if "__main__" not in each.name)]:
        module, found[path] = import_module(path), {}
        for name in surface.defined_names(module):
            thing = getattr(module, name)
            entry = surface.describe(thing)
            is_here = entry == surface.VALUE or thing.__module__ == path
            found[path][name] = entry if is_here else f"from {thing.__module__}"
    return found


def parameter(name):
    """The default, the nodes that use it, and values at the ends of its range."""
    declared, accepted = PARAMETERS[name], []
    rule = declared.rule
    values = EXAMPLES.get(type(rule)) or getattr(rule, "words", None) or [rule.low, rule.high]
    for value in ([v] * rule.length if isinstance(rule, rules.Reals) else v for v in values):
        with suppress(ParameterError):
            Settings(**{name: value})
            accepted.append(value)
    users = " ".join(declared.nodes)
    return {"default": declared.default, "nodes": users, "live": declared.live, "takes": accepted}


def graph(names, **parameters):
    with (
        tempfile.TemporaryDirectory() as folder,
        surface.running(Path(folder), names, **parameters) as client,
    ):
        client.wait(lambda: set(names) <= set(client.node.get_node_names()), 120, "the nodes")
        time.sleep(15)
        return {name: surface.connections(client.node, name) for name in names}


def main(folder):
    only_yaml = shutil.ignore_patterns("*.rviz", "*.xml")
    shutil.copytree(ROOT / "config", folder / "config", ignore=only_yaml)
    program = f"import runpy; runpy.run_path({str(folder / 'program.py')!r}, run_name='__main__')"
    subprocess.run([sys.executable, "-c", program, folder], cwd=ROOT, check=True)
    executables = surface.executables(ROOT)
    nodes = [name.removesuffix("_node") for name in executables if name.endswith("_node")]
    default, outputs = PARAMETERS["output"].default, PARAMETERS["output"].rule.words
    interface = {
        "executables": executables,
        "commands": surface.commands(),
        "launch": surface.launch_arguments(ROOT),
        "parameters": {name: parameter(name) for name in PARAMETERS},
        "nodes": {o: graph(nodes if o == default else ["drive"], output=o) for o in outputs},
        "stored": {
            path: digest
            for name, thing in surface.stored(folder).items()
            for path, digest in surface.digests(thing, name).items()
        },
    }
    heading = "# Written by test/release/record.py. Do not edit.\n"
    for name, data in (("names", modules()), ("interface", interface)):
        text = yaml.dump(json.loads(json.dumps(data)), Dumper=Dumper, sort_keys=False, width=999)
        (folder / f"{name}.yaml").write_text(heading + text)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
