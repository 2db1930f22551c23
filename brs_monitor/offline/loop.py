"""One closed-loop run: plant, late and noisy estimates, monitor and switch."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.monitor import Monitor, Steer, Verdict
from brs_monitor.offline.adversary import Adversary
from brs_monitor.offline.plant import Plant
from brs_monitor.scenario import Region
from brs_monitor.sets.arrays import Array, Mask

Controller = Callable[[float, Array], ArrayLike]
"""(t, the newest estimate) to u."""

SIMULATION_ERROR = 1e-9


@dataclass
class Run:
    """How one run ended."""

    takeovers: int = 0
    violation: str = ""
    """The first violation in words, or empty."""
    promised: bool = False
    """Whether an escape that was being honoured had ruled that violation out."""


@dataclass(frozen=True)
class Timing:
    """Seconds between samples, from a sample to its verdict, and in all."""

    period: float
    latency: float
    duration: float


def _beyond(region: Region, states: Array, sign: float) -> Mask:
    """Say which states are inside a region (sign -1) or outside it (sign 1) by more than the simulation's error."""
    H, d = region.polytope.H, region.polytope.d
    excess = states @ H.T - d - sign * SIMULATION_ERROR * (abs(H) @ np.ones(H.shape[1]) + 1e-3 * np.abs(d))
    return np.asarray(~(excess.max(axis=1) <= 0) if sign > 0 else ~(excess.max(axis=1) >= 0))


class Loop:
    """The switch lets the controller drive while verdicts are safe, and otherwise follows the last proven escape."""

    def __init__(self, monitor: Monitor, plant: Plant, timing: Timing) -> None:
        self._monitor, self._plant, self._timing = monitor, plant, timing
        self._scenario = scenario = monitor.tables.scenario
        self._hazards = [(f"entered '{name}'", region, -1.0) for name, region in scenario.avoid.items()]
        self._hazards += [(f"left '{name}'", region, 1.0) for name, region in scenario.keep_in.items()]

    def drive(self, first_estimate: Array, adversary: Adversary, controller: Controller, *, monitored: bool) -> Run:
        """Run until the first violation or the end."""
        timing, run, t = self._timing, Run(), 0.0
        adversary.aim(t, first_estimate)
        x, estimate = first_estimate - adversary.error(), first_estimate
        on_their_way: deque[tuple[float, Array]] = deque()
        stamp, proven, alarm, samples = 0.0, Verdict("no state yet"), False, 0
        log: list[tuple[float, float, float, Array]] = []
        while t < timing.duration:
            if t >= samples * timing.period:
                adversary.aim(t, x)
                on_their_way.append((t, x + adversary.error() if samples else first_estimate))
                samples += 1
            while on_their_way and t >= on_their_way[0][0] + timing.latency:
                taken, estimate = on_their_way.popleft()
                if monitored:
                    verdict = self._monitor.check(estimate)
                    run.takeovers += verdict.unsafe and not alarm
                    alarm = verdict.unsafe
                    stamp, proven = (stamp, proven) if alarm else (taken, verdict)
            until = min(samples * timing.period, on_their_way[0][0] + timing.latency if on_their_way else np.inf)
            u = None
            if alarm and (escape := proven.escape) is not None:
                edges = stamp + escape.times
                piece = int(edges.searchsorted(t, side="right"))
                until = min(until, edges[piece]) if piece < len(edges) else until
                u = escape.inputs[max(piece - 1, 0)] if piece < len(edges) else None
            u = np.asarray(controller(t, estimate), dtype=float).reshape(-1) if u is None else u
            states = self._plant.advance(t, until - t, x, u, adversary.disturbance())
            log.append((t, until, stamp if monitored and (not alarm or not proven.unsafe) else -np.inf, states))
            t, x = until, states[-1]
            if len(log) == 64 or t >= timing.duration:
                if self._judge(run, log):
                    break
                log.clear()
        return run

    def _judge(self, run: Run, log: list[tuple[float, float, float, Array]]) -> bool:
        """Look for the first violation in a stretch of the run."""
        states = np.concatenate([entry[3] for entry in log])
        hits = [
            (int(bad.argmax()), what, region)
            for what, region, sign in self._hazards
            if (bad := _beyond(region, states, sign)).any()
        ]
        if hits:
            index, what, region = min(hits, key=lambda hit: hit[0])
            times = ((t, stamp) for a, b, stamp, part in log for t in np.linspace(a, b, len(part) + 1)[1:])
            time, stamp = next(itertools.islice(times, index, None))
            run.violation, run.promised = (
                f"{what} at t = {time:.4g} s",
                bool(region.start <= time - stamp <= region.end),
            )
        return bool(hits)

    def follow(self, estimate: Array, plan: Steer, adversary: Adversary, face: int) -> bool:
        """Follow a plan while the adversary works against one face of its goal. Say whether it arrives."""
        table, arrival = self._monitor.tables.goals[plan.goal], plan.times[-1]
        normals = table.rows[:, face % table.rows.shape[1], table.features.state]
        edges = np.union1d(plan.times, arrival - table.times[table.times < arrival])
        adversary.normal = normals[table.times.searchsorted(arrival)]
        x = estimate - adversary.error()
        for start, end in itertools.pairwise(edges.tolist()):
            adversary.normal = normals[table.times.searchsorted(arrival - start)]
            u = plan.inputs[plan.times.searchsorted(start, side="right") - 1]
            x = self._plant.advance(start, end - start, x, u, adversary.disturbance())[-1]
        return not _beyond(self._scenario.goals[plan.goal], x[None], 1.0)[0]
