"""`init`."""

from __future__ import annotations

import shlex
from argparse import Namespace

from brs_monitor.cli import DONE
from brs_monitor.errors import InputError, suggest
from brs_monitor.scenario.shipped import config_folder

PARAMS = ".params.yaml"


def init(arguments: Namespace) -> int:
    folder, name = config_folder(), arguments.example
    examples = sorted(path.name.removesuffix(PARAMS) for path in folder.glob(f"*{PARAMS}"))
    if name not in examples:
        raise InputError(f"--example: no example '{name}'; {suggest(name, examples)}")
    scenario, params = arguments.folder / "scenario.yaml", arguments.folder / "params.yaml"
    for path in (path for path in (scenario, params) if path.exists()):
        raise InputError(f"{path} exists and is not replaced; name another folder")
    try:
        arguments.folder.mkdir(parents=True, exist_ok=True)
        scenario.write_bytes((folder / f"{name}.yaml").read_bytes())
        params.write_bytes((folder / f"{name}{PARAMS}").read_bytes())
    except OSError as error:
        raise InputError(f"{arguments.folder}: cannot write there: {error.strerror}") from None
    tables = shlex.quote(str(scenario.with_suffix(".npz")))
    print(f"wrote {scenario} and {params}. Edit them, and then:")
    print(f"  brs-monitor precompute {shlex.quote(str(scenario))} -o {tables}")
    print(f"  brs-monitor node --ros-args --params-file {shlex.quote(str(params))} -p tables:={tables}")
    return DONE
