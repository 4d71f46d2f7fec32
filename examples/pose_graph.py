"""BCE on a pose graph with false loop closures and a wrong covariance, beside L2 and DCS."""

from typing import Any

import gtsam
import numpy as np

from bce_ros import Dcs, adapt_graph

FALSE_CLOSURES = 30
# The graph's own residuals scatter by about 0.05 m, 0.05 m and 0.02 rad.
FITTING_SD = np.array([0.05, 0.05, 0.02])

Edge = tuple[int, int, gtsam.Pose2]


def build(edges: list[Edge], sd: np.ndarray, dcs: bool = False) -> gtsam.NonlinearFactorGraph:
    """Return one factor per edge, then a prior. `dcs` puts GTSAM's kernel on the loop closures."""
    plain = gtsam.noiseModel.Diagonal.Sigmas(sd)
    robust = gtsam.noiseModel.Robust.Create(gtsam.noiseModel.mEstimator.DCS.Create(1.0), plain)
    graph = gtsam.NonlinearFactorGraph()
    for a, b, pose in edges:
        graph.add(gtsam.BetweenFactorPose2(a, b, pose, robust if dcs and abs(a - b) > 1 else plain))
    graph.addPriorPose2(0, gtsam.Pose2(), gtsam.noiseModel.Isotropic.Sigma(3, 1e-3))
    return graph


def false_closures(poses: int) -> list[Edge]:
    """Return claims that two poses, at least ten steps apart, are about the same."""
    random = np.random.default_rng(0)
    first = random.integers(poses, size=FALSE_CLOSURES)
    second = (first + random.integers(10, poses - 10, size=FALSE_CLOSURES)) % poses
    return [
        (int(a), int(b), gtsam.Pose2(*random.normal(0, 0.3, 3)))
        for a, b in zip(first, second, strict=True)
    ]


def errors_m(sd_scale: float) -> dict[str, float]:
    """Return each method's RMS distance from the optimum of the graph without false closures."""
    source, initial = gtsam.load2D(gtsam.findExampleDataFile("w100.graph"))
    factors: list[Any] = [source.at(index) for index in range(source.size())]
    true: list[Edge] = [(*factor.keys(), factor.measured()) for factor in factors]
    edges = true + false_closures(initial.size())
    graph = build(edges, sd_scale * FITTING_SD)

    def optimise(graph: gtsam.NonlinearFactorGraph) -> gtsam.Values:
        return gtsam.LevenbergMarquardtOptimizer(graph, initial).optimize()

    solutions = {
        "least squares": optimise(graph),
        "DCS": optimise(build(edges, sd_scale * FITTING_SD, dcs=True)),
        "BCE": adapt_graph(graph, initial, range(len(edges))).values,
        "BCE from DCS": adapt_graph(graph, initial, range(len(edges)), start=Dcs()).values,
    }
    reference = gtsam.utilities.extractPose2(optimise(build(true, FITTING_SD)))
    offsets = {name: gtsam.utilities.extractPose2(v) - reference for name, v in solutions.items()}
    return {name: np.sqrt(np.sum(xy[:, :2] ** 2, axis=1).mean()) for name, xy in offsets.items()}


if __name__ == "__main__":
    for scale in (0.1, 1, 10, 100):
        row = ", ".join(f"{name} {error:.2f} m" for name, error in errors_m(scale).items())
        print(f"assumed sd x {scale:g}: {row}")
