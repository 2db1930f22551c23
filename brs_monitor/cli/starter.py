"""`init`."""

from __future__ import annotations

import re
import shlex
from argparse import Namespace
from pathlib import Path

from brs_monitor.cli import DONE
from brs_monitor.errors import InputError, suggest
from brs_monitor.scenario.shipped import config_folder

SCENARIO, PARAMS, LAUNCH = "scenario.yaml", "params.yaml", "guard.launch.py"


def _texts(name: str) -> dict[str, str]:
    """Return an example's files by the names that `init` gives them, also where they name each other."""
    folder = config_folder()
    examples = sorted(path.name.removesuffix(".params.yaml") for path in folder.glob("*.params.yaml"))
    if name not in examples:
        raise InputError(f"--example: no example '{name}'; {suggest(name, examples)}")
    renamed = {f"{name}.yaml": SCENARIO, f"{name}.params.yaml": PARAMS, f"{name}.launch.py": LAUNCH}
    texts = {new: (folder / old).read_text("utf-8") for old, new in renamed.items() if (folder / old).exists()}
    if LAUNCH in texts:
        for old, new in renamed.items():
            texts[LAUNCH] = texts[LAUNCH].replace(old, new)
    return texts


def _remappings(launch_text: str) -> str:
    """Return the options that give the node the topics which a template's launch file gives it."""
    topics = re.findall(r'"(\w+)_topic": "(.+?)"', launch_text)
    return "".join(f" -r {name}:={topic}" for name, topic in topics if name != topic)


def _next_steps(folder: Path, launch_text: str | None) -> list[str]:
    scenario, tables, params, launch = (
        shlex.quote(str(folder / name)) for name in (SCENARIO, "scenario.npz", PARAMS, LAUNCH)
    )
    if launch_text:
        return [
            f"ros2 launch {launch}",
            "# or, without launch:",
            f"brs-monitor guard --ros-args --params-file {params} -p tables:={scenario}{_remappings(launch_text)}",
        ]
    return [
        f"brs-monitor precompute {scenario} -o {tables}",
        f"brs-monitor node --ros-args --params-file {params} -p tables:={tables}",
    ]


def init(arguments: Namespace) -> int:
    folder, texts = arguments.folder, _texts(arguments.example)
    paths = [folder / name for name in texts]
    for path in (path for path in paths if path.exists()):
        raise InputError(f"{path} exists and is not replaced; name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            path.write_text(texts[path.name], "utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
    print(f"wrote {', '.join(map(str, paths[:-1]))} and {paths[-1]}. Edit them, and then:")
    for step in _next_steps(folder, texts.get(LAUNCH)):
        print(f"  {step}")
    return DONE
