"""Import paths that lead to a name elsewhere, so that code can move without breaking a program.

`ALIASES` is the one table of them. A module that has moved away is made from its row when it is
imported. A module that still exists gains the names of its row.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import ModuleType

#: Each module, and where its names are now. A word of a row is a module that is searched for any
#: name, `old=module:new` for one name, or `old=:new` for one in the module before. Paths leave out
#: `etmpc_ros.`.
ALIASES = {
    "control.alternation": "Verdict=control.alternation:CheckedPlan",
    "control.least_squares": "solvers.least_squares",
    "control.printed": "control.paper.gain_program",
    "control.printed_data": "control.paper.data",
    "control.printed_planner": "control.paper.planner",
    "control.printed_solver": "control.paper.gain_program",
    "control.printed_tube": "control.paper.planner",
    "control.terminal": "control.nominal_program",
    "identification.conditioning": "solvers.highs",
    "navigation.space": "navigation.workspace Space=:Workspace",
    "nodes.demo": "Arrival=nodes.demo:Visit Outcome=:DemoResult",
    "nodes.launching.plan": "Plan=nodes.launching.plan:LaunchPlan",
    "report.overview": "report.page",
    "robot.arbiter": "robot.executive.arbiter IDLE=:Owner.IDLE STOPPED=:Owner.STOPPED "
    "COLLECTOR=:Owner.COLLECTOR CONTROLLER=:Owner.CONTROLLER",
    "robot.collection.guard": "Room=robot.collection.guard:Geofence",
    "robot.control": "",
    "robot.control.adaptation": "robot.learning.adaptation",
    "robot.control.certificate": "robot.mpc.certificate Plan=:RobotPlan",
    "robot.control.course": "robot.planning.routing robot.planning.global_plan Course=:GlobalPlan",
    "robot.control.driver": "robot.executive.control_loop Driver=:ControlLoop",
    "robot.control.dynamics": "robot.model.dynamics",
    "robot.control.fence": "Fence=navigation.workspace:Workspace",
    "robot.control.gains": "robot.mpc.gain_program Gains=:ExactGains",
    "robot.control.limits": "robot.mpc.limits",
    "robot.control.navigator": "Navigator=robot.planning.global_planner:GlobalPlanner",
    "robot.control.observer": "robot.estimation.observer Metronome=:SampleClock",
    "robot.control.order": "Order=robot.planning.task:Task",
    "robot.control.pilot": "Pilot=robot.mpc.tube_mpc:RobotTubeMPC Decision=:PlanProposal",
    "robot.control.planner": "robot.mpc.design Planner=:Design "
    "carried=robot.mpc.certificate:RobotPlan.next_state",
    "robot.control.probing": "robot.learning.probing",
    "robot.control.program": "robot.mpc.nominal_program",
    "robot.control.record": "robot.executive.record",
    "robot.control.reference": "robot.planning.reference",
    "robot.control.regions": "Regions=navigation.corridor:Corridor",
    "robot.control.situation": "Start=robot.model.dynamics:RobotState "
    "Situation=robot.estimation.observer:Estimate",
    "robot.control.speeds": "robot.planning.speed_profile",
    "robot.control.supervisor": "robot.executive.supervisor",
    "robot.control.surroundings": "Surroundings=robot.planning.obstacle_map:ObstacleMap",
    "robot.control.tubes": "robot.mpc.tubes",
    "robot.control.workers": "robot.workers",
    "robot.cycle": "robot.executive.cycle",
    "robot.fitting.estimate": "Estimate=robot.fitting.estimate:PointEstimate",
    "robot.geometry": "robot.model.geometry",
    "robot.kinematics": "robot.model.kinematics",
    "robot.lag": "robot.model.lag",
    "robot.learner": "robot.learning.learner",
    "robot.logs.document": "document",
    "robot.model": "robot.model.robot_model",
    "robot.odometry": "robot.estimation.odometry",
    "robot.smoothing": "robot.estimation.smoothing",
    "sets.polytope": "arrays",
    "sim.world": "Room=sim.world:Scenario",
    "study.fixed_tube": "study.baseline",
    "study.tables": "study.sweep study.study",
}


def _names(row: str) -> dict[str, object]:
    """Every name that a row provides."""
    names: dict[str, object] = {}
    for word in row.split():
        old, _, target = word.rpartition("=")
        path, _, new = target.partition(":")
        if path:
            module = import_module(f"etmpc_ros.{path}")
        public = {name: value for name, value in vars(module).items() if name[0] != "_"}
        names |= {old: attrgetter(new)(module)} if old else public
    return names


def _look_up(module: ModuleType, row: str, name: str) -> object:
    """The module's `__getattr__`. Python asks for `__file__` and such, which must load nothing."""
    if name == "__all__":
        return [each for each in dir(module) if each[0] != "_"]
    if name[0] == "_" or name not in (names := _names(row)):
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
    return names[name]


class AliasFinder(SourceFileLoader):
    """Finds and loads the modules of `ALIASES`. Its `path` is empty for one that has moved away."""

    @classmethod
    def find_spec(
        cls, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("etmpc_ros.") or name.partition(".")[2] not in ALIASES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # A stale `__pycache__` makes a folder, no module.
            spec = ModuleSpec(name, None, is_package=True)
        spec.loader = cls(name, spec.origin or "")
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)
        row = ALIASES[self.name.partition(".")[2]]
        vars(module)["__getattr__"] = partial(_look_up, module, row)
        vars(module)["__dir__"] = lambda: [*(vars(module) | _names(row))]


sys.meta_path.insert(0, AliasFinder)
