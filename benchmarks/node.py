"""State to flags through the monitor and state to command through the guard, each beside a relay."""

import os
from argparse import Namespace
from collections.abc import Iterator
from time import perf_counter

import numpy as np

from benchmarks.report import duration, memory, table, versus
from benchmarks.rig import DEEPEST_CUT, changing_bounds, driving, monitor
from benchmarks.workloads import RATE, SHIPPED, path_of, tables_of
from brs_monitor import Monitor, Zonotope
from brs_monitor.runtime import Sample, Settings, Supervisor
from brs_monitor.scenario.shipped import config_folder

ROUNDS, WARM_UP = 4, 150
GUARDED, HIGH_RATE, QUEUE = "quadrotor_floor", 200, 10


def _latency_rows(name: str, file: object) -> Iterator[list[str]]:
    """The three take turns on each quarter of the path, so that a slow spell of the machine hits them alike."""
    path, box, seconds = path_of(name), tables_of(name).scenario.inputs.box(), {"relay": [], "node": [], "changing": []}
    cut, lost = DEEPEST_CUT * (box[1] - box[0]), []
    weakest = Monitor(tables_of(name).with_bounds(Zonotope.from_box(box[0] + cut, box[1] - cut)))
    for part in np.array_split(path, ROUNDS):
        with driving("benchmarks.rig", "--ros-args") as driver:
            driver.run(part[:WARM_UP], RATE)
            seconds["relay"].extend(driver.run(part, RATE))
        with driving(*monitor(file)) as driver:
            driver.run(part[:WARM_UP][::-1], RATE)
            seconds["node"].extend(driver.run(part, RATE))
            seconds["changing"].extend(driver.run(part[::-1], RATE, changing_bounds(driver, *box)))
            lost.extend(~np.array(driver.steerable)[weakest.check_many(part[::-1]).steerable])
    for work, ours, theirs, percentile, target in (
        ("node beside relay", "node", "relay", 50, 1.5),
        ("node beside relay", "node", "relay", 99, 3),
        ("bounds changing at 10 Hz beside steady", "changing", "node", 99, 2),
    ):
        first, second = (np.percentile(seconds[key], percentile, method="higher") for key in (ours, theirs))
        yield [
            name,
            f"{work}, p{percentile}",
            duration(first),
            duration(second),
            *versus(first / second, target, at_least=False),
        ]
    yield [name, "answers that were fail-safe for a change", f"{np.mean(lost):.1%}", "", "", "", ""]


def _memory_rows() -> Iterator[list[object]]:
    for name in SHIPPED:
        with driving(*monitor(config_folder() / f"{name}.yaml")) as driver:
            driver.run(path_of(name)[::8], RATE)
            tasks = f"/proc/{driver.pid}/task"
            yield [name, f"{memory(driver.pid):.0f} MB", len(os.listdir(tasks))]  # noqa: PTH208


def _guard_rows() -> Iterator[list[str]]:
    """In a cruise far from floor and ceiling, commands pass. On the random path, many states have no escape at all."""
    path = path_of(GUARDED)
    times = np.arange(len(path)) / RATE
    yield from _command_rows("cruise", np.column_stack([7 + np.sin(times), np.cos(times)]))
    yield from _command_rows("random path", path)


def _command_rows(work: str, path: np.ndarray) -> Iterator[list[str]]:
    """The pilot wants the middle of the input bounds, wherever the path leads."""
    file, wanted = config_folder() / f"{GUARDED}.yaml", tables_of(GUARDED).scenario.inputs.center.tolist()
    commands = {"relay": ("benchmarks.rig", "guard", "--ros-args"), "guard": monitor(file, "guard")}
    seconds, peak = {key: [] for key in commands}, 0.0
    for part in np.array_split(path, ROUNDS):
        for key, command in commands.items():
            with driving(*command) as driver:
                driver.wanted = wanted
                driver.run(part[:WARM_UP][::-1], RATE)
                seconds[key].extend(driver.run(part, RATE))
                peak = max(peak, memory(driver.pid))
    ours, theirs = (np.percentile(seconds[key], [50, 99], method="higher") for key in ("guard", "relay"))
    yield [f"{work}, p50", duration(ours[0]), duration(theirs[0]), *versus(ours[0] / theirs[0], 1.5, at_least=False)]
    yield [f"{work}, p99", duration(ours[1]), duration(theirs[1]), "", "", ""]
    yield [f"{work}, peak memory (limit: 150 MB)", f"{peak:.0f} MB", "", "", "", ""]


def _answered(name: str, command: str, *arguments: str) -> tuple[float, float]:
    """Return the share of the states that got an answer, and the node's memory."""
    path = path_of(name)
    with driving(*monitor(config_folder() / f"{name}.yaml", command), *arguments) as driver:
        driver.wanted = tables_of(name).scenario.inputs.center.tolist() if command == "guard" else None
        driver.listen_to_everything()
        driver.run(path[:WARM_UP][::-1], RATE)
        return driver.stream(path, HIGH_RATE, lambda: None, len(path)) / len(path), memory(driver.pid)


def _answered_rows() -> Iterator[list[str]]:
    """The relay has no outputs. What it misses is lost to stalls of the machine."""
    with driving("benchmarks.rig", "--ros-args") as driver:
        path = path_of(GUARDED)
        yield ["", "relay", f"{driver.stream(path, HIGH_RATE, lambda: None, len(path)) / len(path):.1%}", "", "", ""]
    for name, command in [*((name, "node") for name in SHIPPED), (GUARDED, "guard")]:
        share, peak = _answered(name, command)
        queued, _ = _answered(name, command, "-p", f"qos_overrides./state.subscription.depth:={QUEUE}")
        yield [name, command, f"{share:.1%}", "yes" if share >= 0.99 else "no", f"{queued:.1%}", f"{peak:.0f} MB"]


def _model_check_rows() -> Iterator[list[str]]:
    """The check's mean time a state, with applied inputs, beside the median from state to flags."""
    for name in SHIPPED:
        path, tables, settings = path_of(name), tables_of(name), Settings()
        with driving(*monitor(config_folder() / f"{name}.yaml")) as driver:
            driver.run(path[:WARM_UP][::-1], RATE)
            in_node = float(np.median(driver.run(path[: len(path) // ROUNDS], RATE)))
        model, applied = Supervisor(tables, settings).model, Sample(tables.scenario.inputs.center.tolist())
        samples = [(round(1e9 * (1 + index / RATE)), Sample(state)) for index, state in enumerate(path.tolist())]
        started = perf_counter()
        for now, sample in samples:
            model.on_applied(applied, now)
            model.on_state(sample, now, now, settings)
        check = (perf_counter() - started) / len(samples)
        yield [name, duration(check), duration(in_node), *versus(check / in_node, 0.3, at_least=False)]


def main(_arguments: Namespace) -> None:
    files = {"pursuit_evasion": "studies/pursuit_evasion.yaml", "quadrotor_floor": "quadrotor_floor.yaml"}
    rows = (row for name, file in files.items() for row in _latency_rows(name, config_folder() / file))
    table("State to flags at 100 Hz", ("Scenario", "Work", "Measured", "Beside", "Ratio", "Target", "Met"), rows)
    header = ("Work", "Guard", "Relay", "Ratio", "Target", "Met")
    table(f"State to command at 100 Hz, on {GUARDED}", header, _guard_rows())
    header = ("Scenario", "Model check", "State to flags", "Ratio", "Target", "Met")
    table("The model check's share of a state's time", header, _model_check_rows())
    title = f"States answered at {HIGH_RATE} Hz with every output subscribed (target: 99%)"
    table(title, ("Scenario", "Command", "Answered", "Met", f"With a queue of {QUEUE}", "Memory"), _answered_rows())
    table(
        "The node's peak memory (limit: 150 MB)", ("Scenario", "Memory", "Threads, with those of DDS"), _memory_rows()
    )
