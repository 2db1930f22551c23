"""Make the last source of parameters on a command line win. Importing this needs no ROS.

rcl gathers all files and `-p` rules in one table, with a row for each node pattern in the order of first mention, and
later rows win. A `-p` rule, or a launch file's override, lands in the row `/**`. So it loses to a file that has `/**`
and then `/brs_monitor`. A node's own arguments are applied after that table, which is the way out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

_FILE = "--params-file"
_RULES = ("-p", "--param")


def last_parameter_source(arguments: Sequence[str]) -> list[str]:
    """Return the node's own arguments: the `-p` rules after the last parameter file, or else that file."""
    sources = list(_parameter_sources(arguments))
    files = [index for index, (flag, _) in enumerate(sources) if flag == _FILE]
    if not files or len(sources) == 1:
        return []
    last = sources[files[-1] + 1 :] or sources[-1:]
    return ["--ros-args", *(word for source in last for word in source)]


def _parameter_sources(arguments: Sequence[str]) -> Iterator[tuple[str, str]]:
    for_ros, words = False, iter(arguments)
    for word in words:
        if word in ("--ros-args", "--"):
            for_ros = word == "--ros-args"
        elif for_ros and word in (_FILE, *_RULES):
            yield word, next(words, "")
