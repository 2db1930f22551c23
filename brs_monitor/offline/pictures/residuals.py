"""Draw a log's residuals, with the scenario's bounds and the least ones."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from brs_monitor.offline.fit import Fit
from brs_monitor.offline.fit.bounds import Scales
from brs_monitor.offline.pictures.canvas import COLORS, literal, new_figure, save

MOST_DISTURBANCES = 6


def draw_residuals(fit: Fit, path: Path) -> None:
    """Write a picture with a panel for each of the first disturbances."""
    names, trace = fit.scenario.disturbance_names[:MOST_DISTURBANCES], fit.trace
    figure = new_figure(9, 1.2 + 1.8 * max(len(names), 1))
    panels = figure.subplots(max(len(names), 1), sharex=True, squeeze=False)[:, 0]
    scales = Scales.of(fit.scenario)
    lower, upper = scales.stated
    covering = scales.passing
    span = fit.start, fit.start + fit.duration
    for index, (name, panel) in enumerate(zip(names, panels, strict=False)):
        panel.axhspan(lower[index], upper[index], color=COLORS["steerable"], label="the scenario's bounds")
        extremes = np.c_[trace.residuals.lower[:, index], trace.residuals.upper[:, index]].ravel()
        panel.plot(trace.times.repeat(2), extremes, color="#555555", linewidth=0.6, label="residuals")
        needed = np.r_[trace.signal.lower[:, index], trace.signal.upper[:, index]]
        passed = (needed < covering.lower[index]) | (needed > covering.upper[index])
        moments = np.tile(trace.times, 2)[passed]
        panel.plot(moments, needed[passed], ".", color=COLORS["avoid"], markersize=4, label="excess")
        least = [fit.lower[index], fit.upper[index]]
        panel.hlines(least, *span, COLORS["keep_in"], "dashed", linewidth=1, label="the least bounds")
        panel.set_ylabel(literal(name))
    if not fit.explained:
        marks = trace.times[trace.unexplained > 0]
        place = panels[0].get_xaxis_transform()
        panels[0].vlines(marks, 0.93, 1, COLORS["tube"], transform=place, label="unexplained")
    panels[-1].set_xlabel("seconds from the first sample")
    if names or not fit.explained:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    save(figure, path)
