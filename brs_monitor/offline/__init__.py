"""Work away from the vehicle: replay, fitting, closed-loop simulation and pictures."""

from brs_monitor.offline.fit import Fit, fit, fit_samples
from brs_monitor.offline.replay import replay
from brs_monitor.offline.simulate import Summary, simulate

__all__ = ["Fit", "Summary", "fit", "fit_samples", "replay", "simulate"]
