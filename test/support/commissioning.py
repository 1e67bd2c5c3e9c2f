"""Collects and fits each simulated robot once in a test run, whichever test or worker asks."""

import fcntl
import hashlib
import os
import pickle
import warnings
from dataclasses import replace
from pathlib import Path

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.fitting import fit_robot
from etmpc_ros.robot.logs.model_files import load_prior
from etmpc_ros.sim.collect import collect
from etmpc_ros.sim.robot import SimRobot

#: Names a folder that lasts for one test run. Without it, nothing is kept.
FOLDER_VARIABLE = "ETMPC_TEST_RESULTS"
_USUAL = Settings()


def collected_by(traits, seed, settings=_USUAL):
    """What the robot collects with the stock prior."""
    return _once(_collect, traits, seed, settings)


def commissioned(traits, seed, settings=_USUAL):
    """The fit to that collection."""
    return _once(_fit, traits, seed, settings)


def _collect(traits, seed, settings):
    return collect(SimRobot(traits, seed), settings, load_prior())


def _fit(traits, seed, settings):
    log, margin = collected_by(traits, seed, settings).log, settings.disturbance_margin
    return fit_robot(log, load_prior(), sample_time=settings.sample_time, margin=margin)


def _once(work, traits, seed, settings):
    """Each caller gets a copy of its own, and the warnings that the work gave."""
    if not (folder := os.environ.get(FOLDER_VARIABLE)):
        return work(traits, seed, settings)
    replay = traits.replay and (traits.replay.residuals.tobytes(), traits.replay)
    key = repr((work.__name__, replace(traits, replay=None), replay, seed, settings))
    with Path(folder, hashlib.sha256(key.encode()).hexdigest()).open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.seek(0)
        if not (data := file.read()):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                result = work(traits, seed, settings)
            file.write(data := pickle.dumps((result, [each.message for each in caught]), 5))
    result, messages = pickle.loads(data)
    for message in messages:
        warnings.warn(message, stacklevel=3)
    return result
