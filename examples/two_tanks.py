"""Two coupled water tanks with one pump: identify them from a short record, then control them.

The states are the two levels in cm and the input is the pump's flow in l/min, each measured from
an operating point. The pump fills the first tank, and the level of the second is to be set.

    python examples/two_tanks.py    # writes two_tanks.png
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from etmpc_ros import Batch, ModelSet, Polytope, TubeMPC, Zonotope, identify

rng = np.random.default_rng(0)

# The true plant, which the controller never sees, and the most that the inflows vary per step.
A, B = np.array([[0.85, 0.10], [0.10, 0.82]]), np.array([[0.9], [0.05]])
noise = Zonotope(center=[0.0, 0.0], generators=0.05 * np.eye(2))


def tanks(levels: NDArray[np.float64], flow: NDArray[np.float64]) -> NDArray[np.float64]:
    return A @ levels + B @ flow + noise.generators @ rng.uniform(-1, 1, 2)


# Record 40 steps, in which the pump switches between its extremes.
flows = np.repeat(rng.choice([-3.0, 3.0], (10, 1)), 4, axis=0)
record = [np.zeros(2)]
for flow in flows:
    record.append(tanks(record[-1], flow))

# Physics gives a prior: water makes no level fall, and the pump hardly reaches the second tank.
prior = ModelSet.interval(lower=np.zeros((2, 3)), upper=[[1.0, 1.0, 2.0], [1.0, 1.0, 0.2]])
model = identify(Batch(record, flows), disturbance=noise, prior=prior)
print("The model set holds the true plant:", model.contains(A, B))

brims, pump = Polytope.box([-15.0, -15.0], [15.0, 15.0]), Polytope.box([-3.0], [3.0])
mpc = TubeMPC(model, brims, pump, state_weight=[0.01, 1.0], input_weight=0.1, horizon=15)

# The second goal would overflow the first tank, so the controller stops at the nearest safe level.
goals, levels = [-4.0, 12.0], [np.zeros(2)]
for goal in goals:
    for _ in range(60):
        step = mpc.step(levels[-1], goal=[0.0, goal])
        levels.append(tanks(levels[-1], step.input))
        assert step.certified
        assert step.next_states.contains(levels[-1])
    first, second = np.transpose(levels[-60:])
    print(f"Goal {goal:.1f}: second tank at {second[-1]:.1f}, first tank at most {first.max():.1f}")

figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
axes.plot(levels, label=["first tank", "second tank"])
axes.plot(np.repeat(goals, 60), "k--", linewidth=1, label="goal for the second tank")
axes.axhline(15.0, color="tab:red", linewidth=1, label="brim")
axes.set(xlabel="step", ylabel="level, cm")
axes.legend(loc="lower right")
figure.savefig("two_tanks.png")
