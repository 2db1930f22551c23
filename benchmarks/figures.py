"""The paper's four result figures: python -m benchmarks.figures FOLDER."""

import sys
from pathlib import Path

import numpy as np

from brs_monitor import Scenario, reach
from brs_monitor.offline.pictures.canvas import new_figure, projections, save
from brs_monitor.offline.pictures.states import draw_union
from brs_monitor.scenario.shipped import config_folder

COLORS = ("#92c5de", "#f4a582", "#f6e08b")
PLANES = [((0, 1), (-1.25, 1.25, -1.25, 1.25)), ((2, 3), (-1.25, 1.25, -1.25, 1.25))]
GROUND = [((0, 2), (-2.75, 2.75, -22, 22)), ((1, 3), (-0.25, 2, -6, 0.5)), ((0, 1), (-3, 3, -0.2, 2))]
TERMINAL = [
    ((0, 3), (-0.85, 0.85, -2.25, 2.25)),
    ((1, 4), (-0.85, 0.85, -2.25, 2.25)),
    ((2, 5), (-6, 2, -5, 11)),
    ((8, 11), (-0.6, 0.6, -1.1, 1.1)),
]
# File name: the region's group, the scenarios from the largest set to the smallest, and the paper's views.
FIGURES = {
    "pursuit_evasion_ae": ("avoid", ["pursuit_evasion"], PLANES),
    "pursuit_evasion_ea": ("goals", ["pursuit_evasion"], PLANES),
    "ground_collision": ("avoid", [f"ground_collision_{case}" for case in (1, 2, 3)], GROUND),
    "terminal_set": ("goals", [f"terminal_set_{case}" for case in (2, 1, 3)], TERMINAL),
}


def study(name: str, group: str) -> tuple[reach.Problem, reach.ReachSet]:
    """Return a shipped study's problem, and its AE outer or EA inner set."""
    scenario = Scenario.load(config_folder() / "studies" / f"{name}.yaml")
    (region,) = getattr(scenario, group).values()
    algorithm = reach.ae_outer_interval if group == "avoid" else reach.ea_inner_interval
    problem = scenario.problem(region)
    return problem, algorithm(problem, (region.start, region.end), region.steps)


def draw(path: Path, group: str, names: list[str], views: list) -> None:
    figure, studies = new_figure(3.6 * len(views), 4.0), [study(name, group) for name in names]
    target = studies[0][0].target
    for panel, (axes, limits) in zip(figure.subplots(1, len(views)), views, strict=True):
        lower, upper = np.reshape(limits, (2, 2)).T
        for name, (_, result), color in zip(names, studies, COLORS, strict=False):
            draw_union(panel, result, axes, lower, upper, color=color, label=name.replace("_", " "))
        for outline in projections(target.supports, target.dimension, axes, lower, upper):
            panel.fill(*outline.T, fill=False, color="black", label="target")
        panel.set(xlim=limits[:2], ylim=limits[2:], xlabel=f"x{axes[0] + 1}", ylabel=f"x{axes[1] + 1}")
    figure.suptitle(f"Projections of the time-interval {'AE outer' if group == 'avoid' else 'EA inner'} set")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    save(figure, path)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in FIGURES.items():
        draw(folder / f"{name}.png", *content)
        print(f"wrote {folder / name}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "figures"))
