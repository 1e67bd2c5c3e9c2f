"""`etmpc identify`: a model from a log or a bag, without ROS."""

import argparse
import json
import math
from pathlib import Path

from etmpc_ros.cli import recordings
from etmpc_ros.errors import InputError
from etmpc_ros.parameters import PARAMETERS, Settings
from etmpc_ros.robot.fitting import Fit, fit_robot
from etmpc_ros.robot.fitting.gain_set import Intersection
from etmpc_ros.robot.logs.bag import is_bag
from etmpc_ros.robot.logs.model_files import load_prior, model_to_text, noise_fields
from etmpc_ros.robot.model.kinematics import PATTERN_NAMES
from etmpc_ros.storage import write_atomic

_SETTINGS = ("sample_time", "disturbance_margin", "wheel_radius", "wheel_separation")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("log", type=Path, metavar="LOG", help="a CSV log, or a bag (folder, .db3, .mcap, .bag)")
    add(
        "--prior",
        default="",
        metavar="FILE|none",
        help="a prior or an earlier model; none for a robot of any size (default: the ROSbot XL)",
    )
    add("--output", type=Path, metavar="FILE", help="save the model here, as JSON")
    add("--json", action="store_true", help="print the result as one JSON object")
    recordings.add_arguments(parser)
    for name in _SETTINGS:
        parameter = PARAMETERS[name]
        add(
            f"--{name.replace('_', '-')}",
            type=float,
            default=parameter.default,
            metavar="NUMBER",
            help=f"{parameter.description} (default: %(default)s)",
        )


def run(arguments: argparse.Namespace) -> int:
    """Fit, save and print."""
    settings = Settings(**{name: getattr(arguments, name) for name in _SETTINGS})
    prior, output = load_prior(arguments.prior), arguments.output
    if output is not None:
        for recording in filter(None, (arguments.log, arguments.wheel_log)):
            _spare_recordings(output, recording)
        if prior and not prior.learnt and output.resolve() == Path(arguments.prior).resolve():
            raise InputError(f"--output would replace the prior {output}; choose another name")
    log, source, warnings = recordings.read(arguments, settings)
    fit = fit_robot(
        log, prior, sample_time=settings.sample_time, margin=settings.disturbance_margin
    )
    if output is not None:
        write_atomic(output, model_to_text(fit.model))
    if arguments.json:
        print(_to_json(fit, warnings))
    else:
        lines = [f"Read {len(log)} rows from {source}", fit.summary()]
        lines += [f"Warning: {warning}" for warning in warnings]
        print(*lines, f"Saved to {output}" if output else "Not saved; use --output", sep="\n")
    return 0


def _spare_recordings(output: Path, log: Path) -> None:
    target = output.resolve()
    if target.is_file() and (
        is_bag(target) or target.suffix.lower() == ".csv" or (log.exists() and target.samefile(log))
    ):
        raise InputError(f"--output would replace the recording {output}; choose another name")


def _to_json(fit: Fit, warnings: list[str]) -> str:
    model = fit.model
    fields = {
        "wheel_to_body": model.wheel_to_body.tolist(),
        "disturbance_half_widths": model.disturbance.tolist(),
        "jitter_half_widths": model.jitter.tolist(),
        "slip_half_widths": model.slip.tolist(),
        "noise": noise_fields(model.noise),
        "top_speed": model.top_speed,
        "dead_band": model.dead_band.tolist(),
        "sample_time": model.sample_time,
        "lag": model.lag,
        "delay": model.delay,
        "damping": model.damping,
        "zonotope": fit.intersection and _zonotope_fields(fit.intersection),
        "samples_used": fit.samples_used,
        "samples_rejected": fit.samples_rejected,
        "holdout_coverage": fit.holdout_coverage,
        "unexcited": fit.unexcited,
        "poorly_excited": fit.poorly_excited,
        "warnings": fit.warnings + warnings,
    }
    return json.dumps(fields, allow_nan=False)


def _zonotope_fields(both: Intersection) -> dict[str, object]:
    """Each list has an entry per wheel pattern. A range that is unbounded is null."""
    return {
        "generators": len(both.zonotope.generators),
        "constraints": len(both.zonotope.targets),
        "patterns": PATTERN_NAMES,
        "half_widths": {
            part: [width if math.isfinite(width) else None for width in widths.tolist()]
            for part, widths in both.half_widths.items()
        },
        "removed_by": {part: shares.tolist() for part, shares in both.removed.items()},
    }
