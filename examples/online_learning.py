"""An oven that is learnt while it is controlled, and whose heater then loses a third of its power.

The state is the temperature in K and the input is the heater's power in kW, each measured from an
operating point. There is no record to begin with, only loose bounds.

    python examples/online_learning.py
"""

import matplotlib.pyplot as plt
import numpy as np

from etmpc_ros import ModelSet, Polytope, TubeMPC, Zonotope

rng = np.random.default_rng(0)

# The true plant is x⁺ = 0.9 x + b u + w, with |w| <= 0.1. Its b drops at step 150.
true_gains = [1.5] * 150 + [1.0] * 150
noise = Zonotope(center=[0.0], generators=[[0.1]])

bounds = ModelSet.interval(lower=[[0.8, 0.8]], upper=[[0.98, 2.0]], disturbance=noise)
safe, heater = Polytope.box([-10.0], [10.0]), Polytope.box([-3.0], [3.0])
mpc = TubeMPC(bounds, safe, heater, state_weight=1.0, input_weight=0.1, learn=True)

goals = ([6.0] * 25 + [-6.0] * 25) * 6
temperatures, gain_ranges, alarms = [0.0], [], []
for k, (goal, gain) in enumerate(zip(goals, true_gains, strict=True)):
    step = mpc.step([temperatures[-1]], goal=[goal])
    temperatures.append(0.9 * temperatures[-1] + gain * step.input[0] + rng.uniform(-0.1, 0.1))
    lower, upper = mpc.model.bounds()
    gain_ranges.append((lower[0, 1], upper[0, 1]))
    if not step.certified:  # No model of the set explains the last sample.
        alarms.append(k)

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(7, 4.2), layout="constrained")
top.plot(goals, "k--", linewidth=1, drawstyle="steps-post", label="goal")
top.plot(temperatures, label="temperature")
top.plot(alarms, np.take(temperatures, alarms), "x", color="tab:red", label="not certified")
top.set(ylabel="temperature, K")
top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, frameon=False)
bottom.fill_between(range(len(goals)), *np.transpose(gain_ranges), alpha=0.4, label="model set")
bottom.plot(true_gains, "k", linewidth=0.8, label="truth")
bottom.set(xlabel="step", ylabel="gain b, K per kW")
bottom.legend()
figure.savefig("online_learning.png")
print(f"{len(alarms)} steps were not certified. Wrote online_learning.png")
