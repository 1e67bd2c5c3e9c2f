"""A random policy explores a cart on a rail. The safety filter keeps it there, and learns from it.

The state is the position in m and the speed in m/s, and the input is a force in N. There is no
record to begin with, only loose bounds on the friction and on the effect of the force.

    python examples/safe_exploration.py
"""

import matplotlib.pyplot as plt
import numpy as np

from etmpc_ros import ModelSet, Polytope, TubeMPC, Zonotope

rng = np.random.default_rng(0)
A, B = np.array([[1.0, 0.1], [0.0, 0.95]]), np.array([[0.0], [0.05]])  # Hidden from the filter.
noise = Zonotope(center=[0.0, 0.0], generators=np.diag([0.002, 0.005]))

lower, upper = [[1.0, 0.1, 0.0], [0.0, 0.9, 0.035]], [[1.0, 0.1, 0.0], [0.0, 0.98, 0.06]]
bounds = ModelSet.interval(lower, upper, disturbance=noise)
rail, motor = Polytope.box([-1.0, -0.6], [1.0, 0.6]), Polytope.box([-4.0], [4.0])
mpc = TubeMPC(bounds, rail, motor, state_weight=1.0, input_weight=1.0, learn=True)

forces = np.repeat(rng.uniform(-2.0, 2.0, (30, 1)), 10, axis=0)  # The policy knows no limits.
filtered, unfiltered, widths, changed = [np.zeros(2)], [np.zeros(2)], [], []
for force in forces:
    step = mpc.filter(filtered[-1], wanted_input=force)
    disturbance = noise.generators @ rng.uniform(-1.0, 1.0, 2)
    filtered.append(A @ filtered[-1] + B @ step.input + disturbance)
    unfiltered.append(A @ unfiltered[-1] + B @ force + disturbance)
    changed.append(not np.array_equal(step.input, force))
    low, high = mpc.model.bounds()
    widths.append((high - low)[1, 1:])

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
left.plot(*np.transpose(unfiltered), color="0.65", linewidth=1, label="unfiltered")
left.plot(*np.transpose(filtered), linewidth=1, label="filtered")
left.plot([-1, 1, 1, -1, -1], [-0.6, -0.6, 0.6, 0.6, -0.6], "tab:red", linewidth=1, label="limits")
left.set(xlabel="position, m", ylabel="speed, m/s")
left.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, frameon=False)
for width, name in zip(np.transpose(widths), ("friction, A[1, 1]", "force, B[1, 0]"), strict=True):
    right.semilogy(width, label=name)
right.set(xlabel="step", ylabel="width of the model set")
right.legend()
figure.savefig("safe_exploration.png")

for name, states in (("Unfiltered", unfiltered), ("Filtered", filtered)):
    print(f"{name}: {sum(not rail.contains(state) for state in states)} states break a limit")
print(f"The filter changed {sum(changed)} of {len(forces)} inputs. Wrote safe_exploration.png")
