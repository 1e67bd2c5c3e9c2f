"""The double integrator of Mayne, Seron and Raković (2005): our tube and starts beside theirs."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection

from etmpc_ros import ModelSet, Polytope, TubeMPC, Zonotope

A, B, N = np.array([[1.0, 1.0], [0.0, 1.0]]), np.array([[0.5], [1.0]]), 9
model = ModelSet.interval(*[np.c_[A, B]] * 2, disturbance=Zonotope([0, 0], 0.1 * np.eye(2)))
X, U = Polytope.box([-np.inf, -np.inf], [np.inf, 2.0]), Polytope.box([-1.0], [1.0])

# Their tube is the least invariant set Z of the LQR. Its support in any direction is a sum.
P = solve_discrete_are(A, B, np.eye(2), 0.01)
K = -np.linalg.solve(0.01 + B.T @ P @ B, B.T @ P @ A)
Z = np.hstack([0.1 * np.linalg.matrix_power(A + B @ K, i) for i in range(20)])
directions = np.array([[np.cos(a), np.sin(a)] for a in 0.01 + np.linspace(0, 2 * np.pi, 180)])

# Their plan starts within Z of the state. It has N free inputs, and then follows the LQR.
start, moves = np.split(np.eye(2 + N), [2])
x, rows = start, []
for k in range(N + 20):
    u = moves[k] if k < N else (K @ x)[0]
    x, rows = A @ x + B * u, [*rows, x[1], u, -u]
room = np.tile([2, 1, 1] - np.abs(np.vstack([Z[1], K @ Z, K @ Z])).sum(axis=1), N + 20)
rigid_tube = np.sign(directions @ Z) @ Z.T
nominal = [linprog(-d @ start, rows, room, bounds=(None, None)).x[:2] for d in directions]
rigid_starts = nominal + rigid_tube

# Ours: try a grid of starts, and each corner of their region. A refusal would raise an error.
grid = np.reshape(np.meshgrid(np.linspace(-30, 50, 9), np.linspace(-10, 2, 7)), (2, -1)).T
corners = rigid_starts[ConvexHull(rigid_starts).vertices]
starts = np.vstack([grid, corners])
steps = [TubeMPC(model, X, U, 1.0, 0.01, N).step(each, [0, 0]) for each in starts]
is_short = np.array([len(step.nominal_states) == N + 1 for step in steps])
print(f"All {len(corners)} corners of the rigid tube's region are certified starts.")
print(f"{is_short[len(grid) :].sum()} of them need no more than its horizon of {N} steps.")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
step = TubeMPC(model, X, U, 1.0, 0.01, N).step([0, 0], [0, 0])
for stage, label, colour in ((N, "ours, settled", "C0"), (1, "ours, one step ahead", "C9")):
    sides = np.c_[np.vstack([step.facets, -step.facets]), -np.tile(step.tubes[stage], 2)]
    points = HalfspaceIntersection(sides, np.zeros(2)).intersections
    left.fill(*points[ConvexHull(points).vertices].T, color=colour, alpha=0.5, label=label)
left.plot(*rigid_tube.T, "C1", label="rigid, at every step")
right.plot(*starts[is_short].T, "C0o", markersize=4, label=f"ours, in {N} steps")
right.plot(*starts[~is_short].T, "C0o", markersize=4, fillstyle="none", label="ours, in more")
right.fill(*corners.T, color="C1", alpha=0.5, label="rigid")
for axes, title in ((left, "The tube's cross-section"), (right, "Feasible starts")):
    axes.set(title=title, xlabel="position", ylabel="speed")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncol=3, fontsize=8, frameon=False)
figure.savefig("rigid_tube.png")
