"""Odometry as it really arrives: late, in bursts, twice, on another clock, or wrong."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.track import Miss, Track
from etmpc_ros.robot.model.geometry import Pose

#: How far a clock that is in step may be ahead: simulated time reaches each node by its own path.
_LEAD = 0.05
#: How long odometry must be steadily late before its stamps count as another clock's.
_LATE_FOR = 3.0
_SETTLING_TIME = 1.0
_MAX_DRIFT = 0.005
#: A difference between clocks, in seconds, that means that only one of them is the wall clock.
_OTHER_EPOCH = 1e8
#: A jump persists once it has lasted this long, in seconds: a far one, and any other.
_FAR_JUMP_HELD, _JUMP_HELD = 0.03, 0.1
_SLOWEST_PERIOD, _FARTHEST = 0.05, 1e9
_WARNING_TIME = 10.0
#: Any busy computer delivers messages in a bunch now and then. So many, over a time in this
#: range, are bursts.
_BUNCHED, _ONE_BUNCH, _BUNCHED_WITHIN = 10, 0.05, 2.0


@dataclass(frozen=True, eq=False)
class Sample:
    """A pose with continuous yaw, and its time on the node's clock.

    Attributes:
        jump: By how much the odometry jumped to get there, if it did.
    """

    time: float
    pose: Array
    jump: Pose = (0.0, 0.0, 0.0)


class OdometryMonitor:
    """Keeps the newest good sample, and says when odometry cannot be trusted.

    While there is no fault, `latest` arrived within `odom_timeout` and was then at most that old.

    A message that jumps is held back. If a later one returns to the track, it was a glitch. A jump
    that persists is taken as a relocalisation, and is a fault too if it is over 0.12 m or 0.3 rad.
    Both `add` and `fault` may renew `latest`.
    """

    def __init__(self, settings: Settings) -> None:
        self.latest: Sample | None = None
        self._timeout = settings.odom_timeout
        self._track = Track(settings)
        self._held: list[Miss] = []
        self._held_arrival = -math.inf
        self._clock = _StampClock(self._timeout)
        self._now = self._heard = self._arrival = self._stamp = -math.inf
        self._stale: list[float] = []
        self._bunched: deque[float] = deque(maxlen=_BUNCHED)
        self._event: str | None = None
        self._reported = self._recovered = False
        self._warnings: dict[str, float] = {}

    def add(self, now: float, stamp: float, pose: Sequence[float] | Array) -> None:
        """Take a message that arrived at `now`."""
        self._follow_clock(now)
        self._heard = now
        if not all(math.isfinite(value) for value in (stamp, *pose)):
            self._raise("odometry holds NaN, infinity or a zero quaternion")
        elif max(map(abs, pose)) > _FARTHEST:
            self._raise("odometry is over a million kilometres away; check its units")
        elif stamp == 0.0:
            self._warn("odometry has a zero stamp, so its arrival time is used")
            self._screen(now, now, pose, _SLOWEST_PERIOD)
        elif self._is_newest(stamp):
            period = 0.0 if math.isinf(self._stamp) else stamp - self._stamp
            if now - self._arrival < 0.1 * period < self._timeout:
                self._bunched.append(now)
                span = now - self._bunched[0]
                if len(self._bunched) == _BUNCHED and _ONE_BUNCH < span < _BUNCHED_WITHIN:
                    self._warn("odometry arrives in bursts")
            self._stamp = stamp
            self._screen(now, self._clock.to_node_time(now, stamp), pose, 0.0)

    def fault(self, now: float) -> str | None:
        """Why the robot must not move now, or None. A passing fault shows at least once."""
        self._follow_clock(now)
        if self._held and now - self._arrival > self._timeout:
            self._accept(self._held_arrival, self._held[-1])
        if self._event is not None and not (self._reported and self._recovered):
            self._reported = True
            return self._event
        self._event = None
        if self.latest is None:
            return "no odometry yet; check the odometry topic and the namespace"
        if now - self._arrival > self._timeout:
            if now - self._heard <= self._timeout:
                return "odometry is frozen: messages arrive, but their stamps do not advance"
            return f"odometry is silent for longer than odom_timeout ({self._timeout:g} s)"
        if self._arrival - self.latest.time > self._timeout:
            return f"odometry is too late: it arrives over {self._timeout:g} s after its stamp"
        return None

    @property
    def warnings(self) -> list[str]:
        """What is odd about recent odometry, but no reason to stop."""
        recent = [text for text, at in self._warnings.items() if self._now - at < _WARNING_TIME]
        offset = self._clock.offset
        if abs(offset) > _OTHER_EPOCH:
            recent.append("wall-clock and simulated stamps are mixed; check use_sim_time")
        elif offset:
            recent.append(
                f"clock skew: odometry stamps are {abs(offset):.2f} s "
                f"{'behind' if offset > 0 else 'ahead of'} this node's clock; synchronise them"
            )
        return recent

    def _follow_clock(self, now: float) -> None:
        if now < self._now - _LEAD:
            self._raise(f"this node's clock went back by {self._now - now:.2f} s")
            self._restart_stamps()
            self._warnings.clear()
            self._heard = self._arrival = -math.inf
            if self.latest is not None:
                self.latest = Sample(self.latest.time + now - self._now, self.latest.pose)
                self._held = []
                self._track.restart(self.latest.time)
        self._now = now

    def _restart_stamps(self) -> None:
        self._clock, self._stamp, self._stale = _StampClock(self._timeout), -math.inf, []

    def _is_newest(self, stamp: float) -> bool:
        """Old stamps are ignored, unless they keep advancing: then their clock went back."""
        if stamp > self._stamp:
            self._stale = []
            return True
        if self._stale and stamp < self._stale[-1]:
            self._stale = []
        if stamp not in self._stale:
            self._stale = [*self._stale[-2:], stamp]
        if len(self._stale) == 3 and self._stamp - stamp > self._timeout:
            self._raise(f"the odometry clock went back by {self._stamp - self._stale[0]:.2f} s")
            self._restart_stamps()
            return True
        kind = "duplicate" if stamp == self._stamp else "out-of-order"
        self._warn(f"{kind} odometry messages are ignored")
        return False

    def _screen(self, now: float, time: float, pose: Sequence[float] | Array, doubt: float) -> None:
        x, y, yaw = (float(value) for value in pose)
        miss = self._track.compare(time, (x, y, yaw), doubt)
        if miss.is_jump and not miss.is_return:
            self._held, self._held_arrival = [*self._held[-255:], miss], now
            if not self._jump_persists():
                return
        elif self._held:
            self._warn("odometry glitches: poses that jump and come back are dropped")
        self._accept(now, miss)

    def _jump_persists(self) -> bool:
        assert self.latest is not None
        newest = self._held[-1]
        if newest.is_far:
            return newest.time - next(m.time for m in self._held if m.is_far) >= _FAR_JUMP_HELD
        longest = min(_JUMP_HELD, self._timeout / 2)
        return len(self._held) > 1 and newest.time - self.latest.time >= longest - 1e-6

    def _accept(self, arrival: float, miss: Miss) -> None:
        self._arrival, self._recovered, self._held = arrival, True, []
        if miss.is_far:
            x, y, turn = miss.offset
            self._raise(f"odometry jumped by {math.hypot(x, y):.3g} m and {abs(turn):.2f} rad")
        elif miss.is_jump:
            self._warn("odometry made a small jump, which is taken as a relocalisation")
        self._track.follow(miss)
        jump = miss.offset if miss.is_jump else (0.0, 0.0, 0.0)
        self.latest = Sample(miss.time, np.array(miss.pose), jump)

    def _raise(self, event: str) -> None:
        self._event, self._reported, self._recovered = event, False, False

    def _warn(self, text: str) -> None:
        self._warnings[text] = self._now


class _StampClock:
    """Maps stamps onto the node's clock.

    Plausible stamps are taken as they are. Otherwise the offset is the least recent difference
    between arrival and stamp, followed slowly, since a step in it would look like a push.
    """

    def __init__(self, timeout: float) -> None:
        self.offset = 0.0
        self._timeout = timeout
        self._least: deque[tuple[float, float]] = deque(maxlen=4096)
        self._settled_at = -math.inf
        self._late_since = -math.inf

    def to_node_time(self, now: float, stamp: float) -> float:
        elapsed = now - self._least[-1][0] if self._least else math.inf
        least = self._least_latency(now, now - stamp)
        error = least - self.offset
        if now - stamp - self.offset <= self._timeout:
            self._late_since = math.inf
        else:
            self._late_since = min(self._late_since, now)
        if error < -_LEAD or (error > self._timeout and now - self._late_since >= _LATE_FOR):
            self._settled_at = now + _SETTLING_TIME
        if now < self._settled_at:
            self.offset = 0.0 if -_LEAD <= least <= self._timeout else least
        elif self.offset and abs(error) <= _LEAD:
            self.offset += math.copysign(min(abs(error), _MAX_DRIFT * elapsed), error)
        return stamp + self.offset

    def _least_latency(self, now: float, latency: float) -> float:
        """A sliding minimum: the queue holds only what may yet become the least."""
        while self._least and self._least[-1][1] >= latency:
            self._least.pop()
        self._least.append((now, latency))
        while self._least[0][0] < now - _LATE_FOR:
            self._least.popleft()
        return self._least[0][1]
