"""The command line: arguments in, text out. Each command imports what it needs only when it runs."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Sequence

from brs_monitor.cli.arguments import build_parser
from brs_monitor.errors import InputError, SolverError

DONE, CHECK_FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 0, 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run `brs-monitor` and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        if words[:1] in (["node"], ["guard"]) and not {"-h", "--help"} & set(words):
            return _run_node(words[0], words[1:])
        arguments = build_parser().parse_args(words)
        module, function = arguments.handler.split(".")
        code: int = getattr(importlib.import_module(f"{__name__}.{module}"), function)(arguments)
        sys.stdout.flush()
    except (InputError, SolverError) as error:
        return _refuse(error)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
        return PIPE_CLOSED
    return code


def _refuse(error: Exception) -> int:
    print(f"brs-monitor: error: {error}", file=sys.stderr)
    return BAD_INPUT


def _run_node(command: str, words: Sequence[str]) -> int:
    from brs_monitor.ros.process import leave_at_once, run_monitor

    if words and words[0] != "--ros-args":
        raise InputError(f"unexpected '{words[0]}'; write: brs-monitor {command} --ros-args -p tables:=FILE")
    try:
        run_monitor(words, guards=command == "guard")
    except InputError as error:
        leave_at_once(_refuse(error))
    return DONE
