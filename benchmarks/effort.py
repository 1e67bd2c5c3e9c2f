"""How long the benchmarks run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """The size of each part.

    Attributes:
        seeds: How many data sets, or robots, each controller is run on.
        rounds: How many goals each run has.
        stride: One in so many of the BARN worlds is driven.
        outings: How many robots run errands in the apartment.
        rooms: How many rooms each driver is let loose in, with each guard and each lidar.
        minutes: The simulated time over which memory is watched.
        driving, resting: The seconds for which the real nodes are watched in each state.
    """

    seeds: int
    rounds: int
    stride: int
    outings: int
    rooms: int
    minutes: float
    driving: float
    resting: float


FULL = Effort(seeds=5, rounds=10, stride=1, outings=10, rooms=8, minutes=60, driving=60, resting=10)
QUICK = Effort(seeds=1, rounds=4, stride=25, outings=1, rooms=2, minutes=2, driving=10, resting=3)
