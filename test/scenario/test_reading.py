import numpy as np
import pytest
from builders import CONFIG
from scipy import io, sparse

from brs_monitor import Scenario
from brs_monitor.errors import ScenarioError
from brs_monitor.scenario import limits

CLEAN = """\
model:
  states: [z, vz]
  A: [[0, 1], [0, 0]]
  B: [[0], [1]]
bounds:
  input: {lower: [-2], upper: [2]}
horizon: 1.5
reaction_time: 0.001
keep_in:
  room: {lower: [0, -.inf], upper: [2, .inf]}
"""
ROOM = "{lower: [0, -.inf], upper: [2, .inf]}"


@pytest.fixture
def load(tmp_path):
    def load_text(text, encoding="utf-8"):
        (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
        return Scenario.load(tmp_path / "s.yaml")

    return load_text


def meaning(scenario):
    data = scenario.to_dict()
    room = data["keep_in"].pop("room")
    return data, sorted(zip(map(tuple, room["H"]), room["d"], strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "latin-1", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings_and_line_ends(load, encoding, newline):
    assert meaning(load(f"# Höhe in m, ±2 m/s²\n{CLEAN}".replace("\n", newline), encoding)) == meaning(load(CLEAN))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.001", "1e-3"),
        (": ", ":\N{NO-BREAK SPACE}"),
        (".inf", "inf"),
        ("1.5", '"1.5"'),
        ("1.5", "[0, 1.5]"),
        ("[[0], [1]]", "[0, 1]"),
        ("{lower: [-2], upper: [2]}", "{lower: -2, upper: 2}"),
        ("{lower: [-2], upper: [2]}", "{center: 0, generators: 2}"),
        (ROOM, '{where: ["0 <= z <= 2"]}'),
        (ROOM, "{where: [z > 0, z < 2]}"),
        (ROOM, '{where: "2 ≥ z ≥ 0"}'),
        (ROOM, '{where: ["2*z + vz >= (z + vz)", "z/2 <= 2 - z*0.5"]}'),
        (ROOM, "{H: [[1, 0], [-1, 0], [0, 1]], d: [2, 0, inf]}"),
        (ROOM, "{<<: {upper: [2, inf]}, lower: [0, -inf]}"),
    ],
)
def test_other_spellings(load, old, new):
    assert meaning(load(CLEAN.replace(old, new))) == meaning(load(CLEAN))


def test_names_that_yaml_would_turn_into_booleans(load):
    scenario = load(
        CLEAN.replace("[z, vz]", "[on, no]").replace("room", "y").replace(ROOM, '{where: "2*on + no >= 1"}')
    )
    assert scenario.state_names == ("on", "no")
    assert scenario.keep_in["y"].polytope.H.tolist() == [[-2, -1]]


def test_outputs_name_rows(load):
    scenario = load(CLEAN.replace("bounds:", "  outputs: {tip: [1, 3]}\nbounds:").replace(ROOM, '{where: "tip <= 1"}'))
    assert scenario.keep_in["room"].polytope.H.tolist() == [[1, 3]]


@pytest.mark.parametrize(
    "source", ["m.mat, key: sparse", "m.mat, key: whole", "m.npz, key: A", "m.npy", "m.csv", "de.csv"]
)
def test_matrix_files_resolve_beside_the_scenario(load, tmp_path, source):
    A = np.array([[0, 1], [0, 0]], dtype=np.uint8)
    io.savemat(tmp_path / "m.mat", {"sparse": sparse.csc_matrix(A, dtype=float), "whole": A})
    np.savez(tmp_path / "m.npz", A=A, other=A.T)
    np.save(tmp_path / "m.npy", A)
    (tmp_path / "m.csv").write_text("0, 1\n\n0, 0\n", encoding="utf-16")
    (tmp_path / "de.csv").write_text("0,0;1,0\r\n0,0;0,0\r\n")
    assert meaning(load(CLEAN.replace("[[0, 1], [0, 0]]", f"{{file: {source}}}"))) == meaning(load(CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("reaction_time", "reaction_tme", r":8: reaction_tme: unknown key.*did you mean 'reaction_time'"),
        ("upper: [2, .inf]", "uper: [2, .inf]", r":10: keep_in.room.uper: .*did you mean 'upper'"),
        ("  room:", "  room: {where: z > 0}\n  room:", r":11: keep_in.room: .*repeated \(first on line 10\)"),
        ("[[0], [1]]", "[[0], [1], [2]]", r":4: model.B: .*must have 2 rows"),
        ("[0, 0]]", "[0]]", r":3: model.A\[1\]: has 1 entries"),
        ("[[0, 1], [0, 0]]", "[[0, 1]]", r":3: model.A: must be square"),
        ("[0, 0]]", "[0, .nan]]", r":3: model.A\[1\]\[1\]: NaN"),
        ("[0, 0]]", "[0, true]]", r":3: .*expected a number"),
        ("[[0, 1], [0, 0]]", "{file: gone.mat}", r":3: model.A: .*gone.mat: cannot read"),
        ("lower: [-2]", "lower: [3]", r":6: bounds.input: .*swap"),
        ("lower: [-2]", "lower: [-inf]", r":6: .*must be finite"),
        ("lower: [-2], ", "", r":6: bounds.input: give either"),
        ("lower: [0, -", "lower: [3, -", r":10: keep_in.room: .*swap"),
        (ROOM, '{where: ["z + vz <= 0", "z + vz >= 1"]}', r":10: keep_in.room: the region is empty"),
        (ROOM, "{where: []}", r":10: .*no finite bound"),
        (ROOM, '{where: "z*vz <= 1"}', r":10: .*not linear"),
        (ROOM, '{where: "z^2 <= 1"}', r":10: .*not linear"),
        (ROOM, '{where: "sin(z) <= 1"}', r":10: .*not linear"),
        (ROOM, '{where: "vzz <= 1"}', r":10: .*did you mean 'vz'"),
        (ROOM, '{where: "z == 1"}', r":10: .*two bounds"),
        (ROOM, '{where: "0 <= z >= 1"}', r":10: .*mixes"),
        (ROOM, "{where: \"__import__('os') <= 1\"}", r":10: .*not linear"),
        (ROOM, "{where: [z <= 0,5]}", r":10: .*no <= or >="),
        (f"  room: {ROOM}\n", "", r"no region; add one"),
        (f"room: {ROOM}", "where: z > 0", r":10: .*needs a name"),
        ("  B: [[0], [1]]\n", "", r":5: bounds.input: model.B is missing"),
        ("  input: {lower: [-2], upper: [2]}\n", "", r":4: model.B: needs bounds"),
        ("[z, vz]", "[z, z]", r":2: model.states: 'z' is repeated"),
        ("1.5", "1,5", r":7: horizon: expected a number"),
        ("1.5", "[2, 1]", r":7: horizon: needs 0 <= start <= end"),
        ("0.001", "2", r":8: reaction_time: must be"),
        ("0.001", "", r":8: reaction_time: expected a number"),
        ("reaction_time: 0.001", "state_error: [-1, 0]", r":8: state_error: .*negative"),
        ("reaction_time: 0.001", "steps: 1e9", r":8: steps: must be a whole number"),
        ("1.5", "!!python/object/apply:os.getcwd []", r":7: horizon: the tag"),
        ("keep_in:", "---\nkeep_in:", r":10: a second YAML document"),
        ("  A:", "\tA:", r":3: not valid YAML"),
    ],
)
def test_refusals_give_file_line_and_remedy(load, old, new, message):
    with pytest.raises(ScenarioError, match=rf"s\.yaml.*{message}"):
        load(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("#" * (limits.FILE_BYTES + 1), "larger than"),
        ("a: " + "[" * 100_000, "nest"),
        ("a: " + "[" * 20 + "]" * 20, "nested more than 16"),
        ("a: &a 1\nb: [" + "*a, " * 1001 + "]", "aliases"),
        ("a: &a [*a]", "no finished"),
        ("a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9)), "values"),
    ],
    ids=["empty", "size", "deep nesting", "nesting", "aliases", "loop", "expansion"],
)
def test_limits(load, text, message):
    with pytest.raises(ScenarioError, match=message):
        load(text)


def test_a_huge_sparse_matrix_is_refused_before_it_is_filled(load, tmp_path):
    io.savemat(tmp_path / "m.mat", {"A": sparse.csc_matrix((200_000, 200_000))})
    with pytest.raises(ScenarioError, match="entries"):
        load(CLEAN.replace("[[0, 1], [0, 0]]", "{file: m.mat}"))


@pytest.mark.parametrize(
    "path", [p for p in CONFIG.rglob("*.yaml") if "\nmodel:" in p.read_text()], ids=lambda p: p.stem
)
def test_shipped_scenarios_survive_a_round_trip(path):
    data = Scenario.load(path).to_dict()
    assert Scenario.from_dict(data).to_dict() == data
