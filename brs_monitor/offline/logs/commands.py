"""Read the commands of a text log or a ULog in a second pass, as states are read, and merge the two."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from brs_monitor.errors import LogError
from brs_monitor.offline.logs.events import CommandEvent, Selection, StateEvent

Reader = Callable[[Path, Selection], Iterator[tuple[StateEvent, float]]]


def _commands(read: Reader, path: Path, selection: Selection) -> Iterator[tuple[CommandEvent, float]]:
    wanted = selection.commands
    assert wanted is not None
    settings = replace(
        selection.settings, state_fields=selection.settings.command_fields, frame_id="", covariance_sigmas=0.0
    )
    as_states = Selection(
        wanted.input_names,
        settings,
        wanted.columns,
        selection.time,
        selection.time_unit,
        wanted.topic or selection.topic,
    )
    try:
        for event, share in read(path, as_states):
            problem = event.sample.problem.replace("the state", "the command")
            yield CommandEvent(event.time, event.sample._replace(problem=problem), event.line), share
    except LogError as error:
        problem = str(error).replace("--topic", "--command-topic").replace("state.fields", "command.fields")
        if wanted.topic is None and path.suffix.lower() == ".ulg":
            problem = f"choose their topic with --command-topic, as the state's does not serve: {problem}"
        raise LogError(f"reading the commands: {problem}") from None


def with_commands(read: Reader, path: Path, selection: Selection) -> Iterator[tuple[StateEvent | CommandEvent, float]]:
    """Yield the states, and the commands if they are asked for. A command comes before the state of its row or time."""
    if selection.commands is None:
        return read(path, selection)
    if path.exists() and not path.is_file():
        raise LogError(f"{path}: a log with commands is read twice, so it must be a file")
    streams: list[Iterator[tuple[StateEvent | CommandEvent, float]]]
    streams = [_commands(read, path, selection), read(path, selection)]
    return iter(heapq.merge(*streams, key=lambda pair: (pair[0].line, pair[0].time)))
