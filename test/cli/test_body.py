"""A scenario with a body and no region, in every command."""

import json

import numpy as np
import pytest

from brs_monitor import Tables, offline
from brs_monitor.cli import main
from brs_monitor.errors import InputError
from brs_monitor.offline.contact import first_contact
from brs_monitor.offline.pictures import states
from brs_monitor.surroundings import Discs, Fence, Points, Scan

SCENARIO = """
model: {inputs: [ax, ay], equations: {x: vx, y: vy, vx: ax, vy: ay}}
bounds: {input: {lower: [-2, -2], upper: [2, 2]}}
horizon: 1
steps: 10
reaction_time: 0.1
body: {position: [x, y], radius: 0.25}
"""


@pytest.fixture(scope="module", params=["horizon", "forever"])
def folder(request, tmp_path_factory):
    """A room of 4 by 2, whose right half is in the grey of unknown cells."""
    folder = tmp_path_factory.mktemp("body")
    (folder / "s.yaml").write_text(f"{SCENARIO}promise: {request.param}")
    (folder / "m.pgm").write_bytes(b"P5 4 2 255\n" + bytes([254, 254, 205, 205] * 2))
    keys = "image: m.pgm, resolution: 1, origin: [0, 0, 0], occupied_thresh: 0.65, free_thresh: 0.25"
    (folder / "m.yaml").write_text(f"{{{keys}}}")
    assert main(["precompute", str(folder / "s.yaml")]) == 0
    return folder


@pytest.fixture
def run(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)

    def run(line, code=0):
        capsys.readouterr()
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


def test_info(run):
    out = run("info s.npz").out
    assert "radius 0.25 around x, y" in out and "within the blind margin" in out
    assert "nothing else is in the way" not in out
    assert "only a body" in run("reach s.npz", code=2).err


@pytest.mark.parametrize(
    ("flags", "unsafe", "words"),
    [
        ("", False, "no --map"),
        ("--map m.yaml", True, "stay unknown"),
        ("--map m.yaml --trust-free-thresh", False, "as free"),
    ],
)
def test_query(run, flags, unsafe, words):
    result = run(f"query s.npz --json --state 3 1 0 0 {flags}")
    assert json.loads(result.out)["unsafe"] == unsafe and words in result.err


@pytest.mark.parametrize(("flags", "crashes"), [("", 0), ("--map m.yaml", 1)])
def test_simulate(run, flags, crashes):
    counts = json.loads(run(f"simulate s.npz --json --runs 1 --start 1 1 0 0 {flags}").out)
    assert (counts["violations_without_monitor"], counts["broken_promises"]) == (crashes, 0)
    assert counts["takeovers"] >= crashes


def test_the_first_contact_is_not_skipped(folder):
    tables, path = Tables.open(folder / "s.npz"), np.outer(np.linspace(0, 9, 901), [1, 0, 0, 0])
    posts = Points(0, [[4, 0.26], [7, 0.249]], name="posts")
    assert first_contact(tables, [posts], path) == (698, "posts")
    assert first_contact(tables, [posts], path[:698]) is None
    with pytest.raises(InputError, match="stand still"):
        offline.simulate(tables, around=[Discs(0, [[1, 1]], 0.1, speed_error=1)])


def test_plot(run, folder, monkeypatch):
    pytest.importorskip("matplotlib", reason="needs the 'plot' extra")
    figures = []
    monkeypatch.setattr(states, "save", lambda figure, _: figures.append(figure))
    monkeypatch.setattr(states, "PIXELS_AMONG_SURROUNDINGS", 6)
    run("plot s.npz --map m.yaml --state 1 1 0 0 -o p.png")
    around = [
        Scan(0, [2.0] * 360, 0, np.pi / 180, 0.1, 5),
        Fence([[-3, -3], [9, -3], [0, 3]]),
        Points(0, [[1, 1]], radius=0.1),
        Discs(0, [[1, -1]], 0.2, [[1, 0]]),
    ]
    states.plot_states(Tables.open("s.npz"), "p.png", ["y", "x"], around=around)
    with_map, swapped = (figure.axes[0] for figure in figures)
    assert {"map: unknown", "body's sweep", "unsafe"} <= set(with_map.get_legend_handles_labels()[1])
    assert {"scan", "fence", "points", "discs"} <= set(swapped.get_legend_handles_labels()[1])
    assert swapped.get_xlim()[1] < 9 < swapped.get_ylim()[1]
