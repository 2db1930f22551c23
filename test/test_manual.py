"""The manual's commands and examples run, and its references are whole."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from builders import ROOT

from brs_monitor import Monitor, Scenario, precompute
from brs_monitor.cli import main
from brs_monitor.guard import Mode
from brs_monitor.runtime.settings import PARAMETERS

DOCS = ROOT / "docs"


def blocks(page, language):
    found = re.findall(
        rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )
    assert found
    return found


def test_the_tutorial(tmp_path):
    """Its `sh` blocks. Those marked `bash` need a ROS installation or never end; the node's tests run that one."""
    pytest.importorskip("matplotlib", reason="needs the 'plot' extra")
    script = 'brs-monitor() { "$PYTHON" -m brs_monitor "$@"; }\n' + "".join(blocks("tutorial.md", "sh"))
    environment = {**os.environ, "PYTHON": sys.executable}
    result = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    story = (
        r"do not cover the log.*drag: 0\.(29|30).*bounds cover the log",
        r'unsafe +no\n.*"unsafe": true',
        r" [1-9]\d* changed.*broken promises +0",
    )
    assert re.search(".*".join(story), result.stdout, re.DOTALL)
    assert (tmp_path / "sets.png").exists()


def test_the_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0
    exec("".join(blocks("python.md", "python")), {})


def test_the_guards_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0
    exec("".join(blocks("guard.md", "python")), {})


def test_the_examples_among_surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rover.yaml").write_text(blocks("surroundings.md", "yaml")[0], encoding="utf-8")
    exec("".join(blocks("surroundings.md", "python")), {})


def test_every_mode_is_in_the_guards_page():
    page = (DOCS / "guard.md").read_text(encoding="utf-8")
    assert [mode.name for mode in Mode if f"`{mode.name}`" not in page] == []


def test_the_scenario_example():
    assert len(Scenario.from_dict(yaml.safe_load(blocks("scenario.md", "yaml")[0])).regions()) == 3


def test_the_worked_example_of_the_method():
    scenario = Scenario.from_dict(yaml.safe_load(blocks("method.md", "yaml")[0]))
    assert Monitor(precompute(scenario)).check([6, 3]).margin == pytest.approx(0.297, abs=1e-3)


def test_every_parameter_is_in_the_reference():
    page = (DOCS / "node.md").read_text(encoding="utf-8")
    assert [name for name in PARAMETERS if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = Path(page.parent, file)
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
