"""Read the node's ROS parameter file without ROS."""

from __future__ import annotations

from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from brs_monitor.runtime.settings import PARAMETERS, Settings, check_names
from brs_monitor.scenario import document
from brs_monitor.scenario.document import Node
from brs_monitor.scenario.values import blame

NODE_NAME = "brs_monitor"


def _sections(node: Node, name: str = "") -> Iterator[tuple[str, Node]]:
    for key, child in node.entries().items():
        if key == "ros__parameters":
            yield name, child
        elif isinstance(child.value, dict):
            yield from _sections(child, f"{name}/{key.strip('/')}")


def _leaves(node: Node, prefix: str = "") -> Iterator[tuple[str, Node]]:
    for key, child in node.entries().items():
        if isinstance(child.value, dict):
            yield from _leaves(child, f"{prefix}{key}.")
        else:
            yield prefix + key, child


def read_settings(path: str | Path) -> Settings:
    """Return the settings under `/**` and under the node's name; a file with one section only needs neither."""
    root = document.read(Path(path))
    sections = list(_sections(root))
    ours = [(name, node) for name, node in sections if fnmatchcase(NODE_NAME, name.rpartition("/")[2])]
    if not ours and len(sections) != 1:
        raise root.error(f"no parameters for '{NODE_NAME}'; put them under '/**:' and 'ros__parameters:'")
    if len(named := {name for name, _ in ours if "*" not in name}) > 1:
        raise root.error(f"it has parameters for several monitors ({', '.join(sorted(named))}); keep one")
    settings = Settings()
    for _, section in ours or sections:
        for name, node in _leaves(section):
            with blame(Node(None, node.source, node.line, "")):
                check_names([name])
                if name in PARAMETERS:
                    value = [item.value for item in node.value] if isinstance(node.value, list) else node.value
                    settings = settings.updated({name: value})
    return settings
