"""What Nav2's clients are told, against what the simulated robot really does."""

import math
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from support.driving import HALL, Drive

from etmpc_ros.errors import InputError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.actions import ActionGoal, Code, GoalTracker, SpeedLimit, Status
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.sim.world import World

NORTH = np.array([0.0, 0.3, 0.0])
WALL = World([[0.8, -1.6, 0.9, 1.6]])


def place(frame, poses):
    if frame not in ("", "north"):
        raise InputError(f"cannot transform from frame '{frame}'")
    return poses + NORTH * bool(frame)


class Call:
    """One goal, and all that its client hears of it."""

    def __init__(self, tracker, poses, frame=""):
        self.feedback, self.results, self.reads = [], [], 0

        def read():
            self.reads += 1
            return frame, np.atleast_2d(np.array(poses, dtype=float))

        self.goal = ActionGoal(np.ndim(poses) == 2, read, self.feedback.append, self.results.append)
        tracker.accept(self.goal)

    @property
    def result(self):
        (result,) = self.results
        return result


class Served(Drive):
    def __init__(self, **options):
        self.tracker = None
        super().__init__(**options)
        self.tracker = GoalTracker(self.supervisor, place)

    def tick(self):
        cycle = super().tick()
        if self.tracker is not None:
            self.tracker.after(cycle, self.settings)
        return cycle

    def send(self, poses, frame=""):
        return Call(self.tracker, poses, frame)

    def wait(self, call, seconds=30.0):
        deadline = self.now + seconds
        while not call.results and self.now < deadline:
            self.tick()
        return call

    def replan(self, end, seconds):
        """Act as Nav2's tree does with NavFn: a path from the robot's cell once a second."""
        calls, deadline = [], self.now + seconds
        while self.now < deadline and not (calls and calls[-1].results):
            start = self.robot.pose[:2] + self._rng.uniform(-0.025, 0.025, 2)
            path = line([*start, 0.0], [*end[:2], 0.0])
            path[-1, 2] = end[2]
            calls.append(self.wait(self.send(path), 0.95))
        return calls

    @property
    def speed(self):
        return math.hypot(*self.twists[-1][:2])


def line(start, end):
    return np.linspace(start, end, int(math.dist(start[:2], end[:2]) / 0.025) + 1)


def test_a_goal_in_another_frame_succeeds_and_its_feedback_is_true():
    drive = Served()
    first = len(drive.cycles)
    call = drive.wait(drive.send([0.9, 0.0, 0.5], "north"))
    assert call.result == (Status.SUCCEEDED, Code.NONE, "")
    assert max(drive.error([0.9, 0.3, 0.5])) < 0.02
    poses, elapsed, distances, times, speeds = map(np.array, zip(*call.feedback, strict=True))
    truth = np.array(drive.poses)[3::4][first:-1]
    assert poses == pytest.approx(truth, abs=0.05)
    assert elapsed == pytest.approx(0.1 * np.arange(len(truth)))
    assert distances == pytest.approx(np.hypot(*(truth[:, :2] - [0.9, 0.3]).T), abs=0.06)
    assert times[1:] == pytest.approx(elapsed[-1] - elapsed[1:], abs=1.5)
    assert 0.1 * speeds.sum() == pytest.approx(math.hypot(0.9, 0.3), rel=0.1)


def test_the_nearest_safe_point_is_no_success():
    drive = Served(workspace=(-1, -1, 0.5, -1, 0.5, 1, -1, 1))
    status, code, message = drive.wait(drive.send([2.0, 0.0, 0.0])).result
    assert (status, code) == (Status.ABORTED, Code.GOAL_OCCUPIED)
    assert message.startswith("arrived at the nearest safe point")
    status, code, message = drive.wait(drive.send(line([0.2, 0, 0], [2, 0, 0]))).result
    assert (status, code) == (Status.ABORTED, Code.INVALID_PATH)
    assert "before the plan's end" in message


def test_a_goal_behind_a_mapped_wall_has_no_valid_path():
    drive = Served()
    drive.supervisor.set_map(WALL.grid(around=[[-1.5, -1.5], [1.5, 1.5]]))
    assert drive.wait(drive.send([1.2, 0.0, 0.0])).result[:2] == (
        Status.ABORTED,
        Code.NO_VALID_PATH,
    )


def test_a_new_path_every_second_is_driven_without_a_stop_to_the_last_heading():
    drive, end = Served(workspace=HALL), np.array([1.5, 0.6, 1.5])
    *replaced, last = drive.replan(end, 20.0)
    assert len(replaced) >= 5
    assert {call.result for call in replaced} == {
        (Status.ABORTED, Code.NONE, "replaced by a newer goal")
    }
    assert last.result.status is Status.SUCCEEDED
    assert max(drive.error(end)) < 0.02
    assert min(each.speed for call in replaced[2:4] for each in call.feedback) > 0.2
    drive.assert_within_limits()


def test_new_paths_do_not_keep_a_blocked_robot_waiting_for_ever():
    drive = Served(world=WALL, patience=2.0, start=(0.3, 0.0, 0.0))
    status, code, message = drive.replan([1.2, 0.0, 0.0], 20.0)[-1].result
    assert (status, code) == (Status.ABORTED, Code.PATIENCE_EXCEEDED)
    assert "no new path has helped" in message
    assert drive.tick().state == "blocked"


def test_one_path_that_stays_blocked_exceeds_patience():
    drive = Served(world=WALL, patience=1.0, start=(0.3, 0.0, 0.0))
    call = drive.wait(drive.send(line([0.3, 0, 0], [1.2, 0, 0])))
    assert call.result[:2] == (Status.ABORTED, Code.PATIENCE_EXCEEDED)


def test_a_loop_that_is_asked_for_again_is_driven_again():
    drive = Served()
    turn = np.linspace(0.0, math.tau, 40)
    loop = 0.2 * np.column_stack([np.sin(turn), 1 - np.cos(turn), 0 * turn])
    drive.wait(drive.send(loop), 1.0)  # Sent twice, as a topic's plan would be.
    assert drive.wait(drive.send(loop)).result.status is Status.SUCCEEDED
    seen = len(drive.poses)
    again = drive.wait(drive.send(loop))
    assert again.result.status is Status.SUCCEEDED
    assert again.feedback[0].distance_left == pytest.approx(0.2 * math.tau, abs=0.01)
    assert np.array(drive.poses[seen:])[:, 1].max() > 0.35


def test_only_the_newest_goal_is_read_and_only_it_can_be_cancelled():
    drive = Served()
    *replaced, last = (drive.send([1.0, y, 0.0]) for y in (-0.5, 0.5, 0.0))
    drive.run(1.0)
    assert [(call.reads, call.result.status) for call in replaced] == [(0, Status.ABORTED)] * 2
    assert not drive.tracker.cancel(replaced[0].goal)
    assert drive.tick().state == "moving"
    assert drive.tracker.cancel(last.goal)
    assert not drive.tracker.cancel(last.goal)
    assert drive.run(1.5).state == "idle"
    assert (last.reads, last.result.status, drive.speed) == (1, Status.CANCELED, 0.0)
    drive.assert_within_limits()


class Worker(Executor):
    """Works at once, or else never."""

    is_busy = False

    def submit(self, job, *arguments):
        future = Future()
        if not self.is_busy:
            future.set_result(job(*arguments))
        return future


def test_while_a_route_is_sought_the_distance_left_is_not_that_of_the_goal_before():
    drive = Served(workspace=HALL, executor=(worker := Worker()))
    drive.wait(drive.send([0.3, 0.0, 0.0]), 0.5)
    worker.is_busy = True
    far = drive.wait(drive.send([3.0, 0.0, 0.0]), 0.5)
    assert drive.supervisor.remaining[0] < 0.3
    assert min(each.distance_left for each in far.feedback) > 2.7


@pytest.mark.parametrize(
    ("poses", "frame", "code", "words"),
    [
        ([0.5, 0.0, 0.0], "map", Code.TF_ERROR, "frame 'map'"),
        ([1e12, 0.0, 0.0], "", Code.NO_VALID_PATH, "million kilometres"),
        ([[0.0, 0.0, 0.0], [math.nan, 0.0, 0.0]], "", Code.INVALID_PATH, "the plan"),
    ],
)
def test_a_bad_goal_is_aborted_with_its_reason_and_stops_the_one_before(poses, frame, code, words):
    drive = Served()
    before = drive.wait(drive.send([1.0, 0.0, 0.0]), 0.5)
    result = drive.wait(drive.send(poses, frame)).result
    assert (before.result.status, *result[:2]) == (Status.ABORTED, Status.ABORTED, code)
    assert words in result.message
    assert drive.tick().status == f"blocked {result.message}"


def test_a_fault_aborts_the_goal_and_a_later_goal_is_driven():
    drive = Served()
    call = drive.wait(drive.send([1.0, 0.0, 0.0]), 0.5)
    drive.has_odometry = False
    assert drive.wait(call, 1.0).result[:2] == (Status.ABORTED, Code.CONTROLLER_TIMED_OUT)
    assert "odometry" in call.result.message
    assert drive.wait(drive.send([1.0, 0.0, 0.0]), 1.0).result.code is Code.CONTROLLER_TIMED_OUT
    drive.has_odometry = True
    drive.run(1.0)
    assert drive.wait(drive.send([0.1, 0.0, 0.0])).result.status is Status.SUCCEEDED


def test_a_brief_fault_also_ends_a_goal_that_has_yet_to_be_read():
    drive = Served()
    drive.wait(drive.send([1.0, 0.0, 0.0]), 0.5)
    call = drive.send([1.0, 0.1, 0.0])
    drive.supervisor.hold("drive/stop was called")
    drive.tick()
    drive.supervisor.release()
    assert drive.run(1.0).state == "stopped"
    assert call.result == (Status.ABORTED, 107, "stopped drive/stop was called")


def test_a_path_that_crosses_an_operators_cancel_does_not_undo_it():
    drive, end = Served(), [1.2, 0.0, 0.0]
    last = drive.replan(end, 1.5)[-1]
    drive.tracker.abort("controller/cancel was called")
    drive.supervisor.cancel()
    (crossing,) = drive.replan(end, 0.1)
    expected = Status.ABORTED, Code.NONE, "controller/cancel was called"
    assert last.result == crossing.result == expected
    assert drive.run(1.0).state == "idle"
    assert not drive.replan(end, 0.1)[-1].results
    assert drive.speed > 0.1


def test_new_paths_arrive_under_a_noisy_localiser_whose_silence_is_a_tf_error():
    drive, end = Served(global_frame="map", workspace=HALL, safety_margin=0.04), [0.8, 0.3, 0.5]
    assert drive.replan(end, 20.0)[-1].result.status is Status.SUCCEEDED
    assert max(drive.error(end)) < 0.03
    drive.fix_period = math.inf
    status, code, message = drive.wait(drive.send([4.0, 0.3, 0.0])).result
    assert (status, code) == (Status.ABORTED, Code.TF_ERROR)
    assert "localiser" in message


def test_a_goal_without_a_model_ends():
    settings = Settings()
    supervisor = Supervisor(settings)
    tracker = GoalTracker(supervisor, place)
    call = Call(tracker, [1.0, 0.0, 0.0])
    for now in np.arange(1.0, 3.0, 0.1):
        supervisor.odometry(now, now, np.zeros(3))
        tracker.after(supervisor.tick(now), settings)
    assert call.result[:2] == (Status.ABORTED, Code.INVALID_CONTROLLER)
    assert "collector/collect" in call.result.message


def test_a_speed_limit_slows_the_goal_under_way_until_it_is_lifted():
    drive = Served(workspace=HALL)
    call = drive.wait(drive.send([5.0, 0.0, 0.0]), 2.0)
    for limit, speed in [(SpeedLimit(40.0, True), 0.2), (SpeedLimit(0.1), 0.1)]:
        drive.supervisor.limit_speed(limit.speed(drive.settings))
        drive.run(2.0)
        assert call.feedback[-1].speed == pytest.approx(speed, abs=0.015)
    drive.supervisor.limit_speed(SpeedLimit(0.0, True).speed(drive.settings))
    drive.run(2.0)
    assert call.feedback[-1].speed > 0.35
    drive.assert_within_limits()


def test_a_limit_too_low_to_make_headway_ends_the_goal():
    drive = Served()
    drive.supervisor.limit_speed(SpeedLimit(1e-4).speed(drive.settings))
    result = drive.wait(drive.send([1.0, 0.0, 0.0])).result
    assert result[:2] == (Status.ABORTED, Code.FAILED_TO_MAKE_PROGRESS)


@pytest.mark.parametrize("value", [-0.1, math.nan])
def test_a_speed_limit_that_means_nothing_is_refused(value):
    with pytest.raises(InputError, match="0 for none"):
        SpeedLimit(value)


@pytest.mark.parametrize("is_held", [False, True])
def test_a_twist_aborts_the_goal_with_no_code_that_would_make_nav2_try_again(is_held):
    drive = Served()
    if is_held:
        drive.supervisor.assist(drive.now, (0.0, 0.2, 0.0))
    call = drive.send([1.0, 0.0, 0.0])
    drive.run(0.1 if is_held else 1.0)
    drive.supervisor.assist(drive.now, (0.0, 0.2, 0.0))
    assert drive.tick().status == "moving assisted"
    assert call.result[:2] == (Status.ABORTED, Code.NONE)
    assert "twist has taken over" in call.result.message
    assert drive.wait(drive.send([0.3, 0.0, 0.0])).result.status is Status.SUCCEEDED
