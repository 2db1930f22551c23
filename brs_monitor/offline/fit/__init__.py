"""The least disturbance bounds that explain a log.

`records` reads the log, `windows` cuts it up, `steps` says what the model (`dynamics`) asks of each step, and
`programs` holds the linear programs. `constants`, `bounds` and `audit` each make a pass over the windows.
`latency` finds how late the inputs act, `evidence` says which constants a log determines, and `viability` whether
the result leaves an escape.
"""

from brs_monitor.offline.fit.api import fit, fit_samples
from brs_monitor.offline.fit.result import Box, Excess, Fit, Latency, Mismatch

__all__ = ["Box", "Excess", "Fit", "Latency", "Mismatch", "fit", "fit_samples"]
