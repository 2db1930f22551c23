"""The least disturbance bounds that explain a log.

`records` reads the log, `windows` cuts it up, `steps` says what the model (`dynamics`) asks of each step, and
`programs` holds the linear programs. `constants`, `bounds` and `audit` each make a pass over the windows.
"""

from brs_monitor.offline.fit.api import fit, fit_samples
from brs_monitor.offline.fit.result import Box, Excess, Fit, Mismatch

__all__ = ["Box", "Excess", "Fit", "Mismatch", "fit", "fit_samples"]
