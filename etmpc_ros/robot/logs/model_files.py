"""Models and priors as JSON or YAML."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.document import Document
from etmpc_ros.errors import InputError
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.parameters.locations import config_dir
from etmpc_ros.robot.model.noise import Noise
from etmpc_ros.robot.model.robot_model import LONGEST_LATENCY, Prior, RobotModel, step_set
from etmpc_ros.storage import newest_first, write_new
from etmpc_ros.text import check_size, read_text

#: That of the models written, and that of priors.
VERSION, _PRIOR_VERSION = 2, 1
MAX_BYTES = 256 * 1024
_MODEL, _PRIOR = "etmpc_model", "etmpc_prior"
_LONGEST = 5.0
_DAMPINGS = (0.05, 0.99)
_FIELDS = (
    "format", "version", "sample_time", "lag", "delay", "damping", "disturbance_half_widths",
    "noise", "top_speed", "wheel_to_body", "prior", "constraints",
)  # fmt: skip


def model_to_text(model: RobotModel) -> str:
    """Return `model` as JSON, with one field or constraint per line."""
    slabs, prior = model.slabs, model.prior
    fields: dict[str, Any] = {
        "format": _MODEL,
        "version": VERSION,
        "sample_time": model.sample_time,
        "lag": model.lag,
        "delay": model.delay,
        **({} if model.damping is None else {"damping": model.damping}),
        "disturbance_half_widths": model.disturbance.tolist(),
        **({} if model.split is None else {"noise": noise_fields(model.split)}),
        "top_speed": model.top_speed,
        "wheel_to_body": model.wheel_to_body.tolist(),
        "prior": {
            "wheel_to_body": {"lower": prior.lower.tolist(), "upper": prior.upper.tolist()},
            "lag": prior.lag,
            "delay": prior.delay,
        },
    }
    rows = np.column_stack([slabs.left, slabs.right, slabs.lower, slabs.upper]).tolist()
    head = "".join(f'  "{name}": {json.dumps(value)},\n' for name, value in fields.items())
    table = ",\n".join(f"    {json.dumps(row)}" for row in rows)
    return f'{{\n{head}  "constraints": [\n{table}\n  ]\n}}\n'


def noise_fields(noise: Noise) -> dict[str, list[float]]:
    return {name: bound.tolist() for name, bound in vars(noise).items()}


def model_from_text(text: str, name: str = "the model") -> RobotModel:
    """Return the model in JSON or YAML `text`, or raise an `InputError` that calls it `name`."""
    document, kind = _open(text, name)
    if kind != _MODEL:
        raise InputError(f"{name} is a prior, not a model; identify the robot to get a model")
    return _model(document)


def save_model(model: RobotModel, directory: str | Path) -> Path:
    """Write `model` as the next `model_<number>.json` in `directory`, and return that path.

    Raises:
        StorageError: The file cannot be written. Earlier files are intact.
    """
    return write_new(directory, "model", ".json", model_to_text(model))


def load_model(path: str | Path) -> RobotModel:
    """Return the model in the file `path`. `InputError` names a field that cannot be used."""
    return model_from_text(read_text(path, MAX_BYTES), str(path))


def latest_model(directory: str | Path) -> Path | None:
    """Return the file that `save_model` wrote last in `directory`, or None."""
    return next(iter(newest_first(directory, "model", ".json")), None)


def load_prior(path: str | Path = "") -> Prior | None:
    """Return the prior in the file `path`, which may hold an earlier model.

    An empty path gives the ROSbot XL prior, and `none` gives None.

    Raises:
        InputError: The file cannot be read, or a field cannot be used.
    """
    if str(path).lower() == "none":
        return None
    source = Path(path).expanduser() if path else config_dir() / "rosbot_xl_prior.yaml"
    document, kind = _open(read_text(source, MAX_BYTES), str(source))
    return _model(document).as_prior() if kind == _MODEL else _prior(document)


def _open(text: str, name: str) -> tuple[Document, str]:
    check_size(name, len(text), MAX_BYTES)
    document = Document.parse(text, name)
    kind = document.word("format")
    if kind not in (_MODEL, _PRIOR):
        raise document.error("format", f"must be {_MODEL} or {_PRIOR}")
    newest = VERSION if kind == _MODEL else _PRIOR_VERSION
    if (version := document.number("version", 0, 1e9)) not in range(1, newest + 1):
        raise InputError(
            f"{name} has format version {version:g}, but this release reads up to version "
            f"{newest}; update etmpc_ros"
        )
    return document, kind


def _prior(document: Document) -> Prior:
    document.allow_only("format", "version", "wheel_to_body", "lag", "delay")
    bounds = document.section("wheel_to_body")
    lower, upper = bounds.array("lower", (3, 4)), bounds.array("upper", (3, 4))
    if (lower > upper).any():
        row, column = np.argwhere(lower > upper)[0] + 1
        raise bounds.error("lower", f"exceeds upper in row {row}, column {column}; swap them")
    return Prior(lower, upper, _time_range(document, "lag"), _time_range(document, "delay"))


def _time_range(document: Document, key: str) -> tuple[float, float]:
    if key not in document:
        return 0.0, LONGEST_LATENCY
    least, most = document.array(key, (2,)).tolist()
    if not 0.0 <= least <= most <= _LONGEST:
        raise document.error(key, f"must be [least, most], from 0 to {_LONGEST:g} seconds")
    return least, most


def _model(document: Document) -> RobotModel:
    sample_time = document.number("sample_time", 1e-3, _LONGEST)
    disturbance = document.array("disturbance_half_widths", (3,))
    if (disturbance <= 0).any():
        raise document.error("disturbance_half_widths", "must be positive")
    wheel_to_body = document.array("wheel_to_body", (3, 4))
    rows = document.array("constraints", (None, 9))
    slabs = Slabs(rows[:, :3], rows[:, 3:7], rows[:, 7], rows[:, 8])
    if np.linalg.matrix_rank(slabs.rows()) < wheel_to_body.size:
        raise document.error("constraints", "leave the model set unbounded; identify again")
    model_set = step_set(slabs, sample_time, disturbance)
    if not model_set.contains(np.eye(3), wheel_to_body * sample_time):
        raise document.error("wheel_to_body", "lies outside the model's own set; identify again")
    model = RobotModel(
        sample_time=sample_time,
        lag=document.number("lag", 0.0, _LONGEST),
        delay=document.number("delay", 0.0, _LONGEST),
        disturbance=disturbance,
        wheel_to_body=wheel_to_body,
        model_set=model_set,
        prior=_prior(document.section("prior")),
    )
    if document.number("version", 1, VERSION) == 1:
        return model
    document.allow_only(*_FIELDS)
    top = _bound(document, "top_speed", (2,)).tolist() if "top_speed" in document else (0.0, 0.0)
    return replace(
        model,
        damping=document.number("damping", *_DAMPINGS) if "damping" in document else None,
        split=_noise(document.section("noise")) if "noise" in document else None,
        top_speed=(top[0], top[1]),
    )


def _noise(document: Document) -> Noise:
    shapes = {name: bound.shape for name, bound in vars(Noise()).items()}
    document.allow_only(*shapes)
    return Noise(**{name: _bound(document, name, shape) for name, shape in shapes.items()})


def _bound(document: Document, key: str, shape: tuple[int, ...]) -> Array:
    bound = document.array(key, shape)
    if (bound < 0).any():
        raise document.error(key, "must not be negative")
    return bound
