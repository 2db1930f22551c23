"""The figure of docs/method.md, from the tables of its worked example: python -m benchmarks.tube_figure FILE."""

import re
import sys
from pathlib import Path

import numpy as np
import yaml

from brs_monitor import Scenario, precompute
from brs_monitor.offline.pictures.canvas import COLORS, new_figure, save

PAGE = Path(__file__).parents[1] / "docs" / "method.md"
ESTIMATE, WALL, FAR_BEHIND = np.array([6.0, 3.0]), 10.0, -100.0


def draw(path: Path) -> None:
    example = yaml.safe_load(re.findall(r"```yaml\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[0])
    example["avoid"]["behind"] = {"where": f"x <= {FAR_BEHIND}"}  # its clearance gives the tube's other edge
    tables = precompute(Scenario.from_dict(example))
    table = tables.escape
    ahead, behind = table.clearances(tables.features.of(ESTIMATE)) - table.step_responses[..., 0]
    front, rear, tightest = WALL - ahead, FAR_BEHIND + behind, ahead.argmin()

    figure = new_figure(7.5, 3.8)
    panel = figure.subplots()
    panel.axvspan(0, tables.scenario.reaction_time, color="#dddddd", label="reaction time: any input")
    panel.axhspan(WALL, WALL + 1, fill=False, hatch="//", color=COLORS["avoid"], label="wall")
    panel.fill_between(table.times, rear, front, color=COLORS["keep_in"], alpha=0.3, label="tube under full braking")
    panel.plot(table.times[::4], front[::4], ".", color=COLORS["keep_in"], label="every fourth checkpoint")
    panel.vlines(table.times[tightest], front[tightest], WALL, color="black")
    panel.text(table.times[tightest] + 0.04, WALL - 0.22, f"margin {ahead.min():.2f} m")
    panel.set(xlim=(0, table.times[-1]), ylim=(5, WALL + 0.5), xlabel="time from the estimate (s)", ylabel="x (m)")
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    save(figure, path)


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
