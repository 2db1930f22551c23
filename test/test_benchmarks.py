"""The depot benchmark, in a small turned map of its own."""

import subprocess
import sys

from builders import ROOT


def test_the_guard_stops_pilots_who_crash_without_it(tmp_path):
    (tmp_path / "room.pgm").write_bytes(b"P5 40 40 255 " + b"\xfe" * 1600)
    keys = "resolution: 0.1\norigin: [3, -2, 0.5]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.19\n"
    (tmp_path / "room.yaml").write_text(f"image: room.pgm\n{keys}")
    shortened = "from benchmarks import __main__, depot; depot.STEPS = 50; __main__.main()"
    command = [sys.executable, "-c", shortened, "depot", "--map", tmp_path / "room.yaml", "--runs", "1"]
    lines = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.splitlines()
    rows = [line.strip("| ").split(" | ") for line in lines[-3:]]
    assert rows[0][1] == "1 of 1"
    assert [(row[2], row[-1]) for row in rows] == [("0 of 1", "0")] * 3
