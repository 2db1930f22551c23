"""Matrices as spreadsheets and MATLAB save them."""

import struct

import numpy as np
import pytest
from scipy import io, sparse

from brs_monitor import InputError, Scenario
from brs_monitor.scenario import limits
from brs_monitor.scenario.matrix_files import read_matrix
from brs_monitor.scenario.matrix_text import parse_matrix

A = [[0.0, 1.0], [2.0, 3.0]]
ERRORS = [
    "#REF!",
    "#N/A",
    "#DIV/0!",
    "#NAME?",
    "#BEZUG!",
    "#NV",
    "#¡VALOR!",
    "#ССЫЛКА!",
    "#Error",
    "1.#INF",
    "-1.#IND00",
]


@pytest.mark.parametrize("cell", ERRORS)
@pytest.mark.parametrize("row", ["{}", "{0},{0}", '"{}";1', "1 {}", " {}\t1"])
def test_an_error_cell_is_no_comment(cell, row):
    with pytest.raises(InputError, match=r"line 1: '#.*' is an error"):
        parse_matrix(row.format(cell) + "\n5\n")


@pytest.mark.parametrize("row", ["####,####", "###;1", "#OFFLINE,2.5"])
def test_a_row_that_starts_with_any_other_hash_cell_is_no_comment(row):
    with pytest.raises(InputError, match="is an error"):
        parse_matrix(f"{row}\n1,2\n")


@pytest.mark.parametrize("comment", ["# x, v", "#x,v", "#x1,x2", "#A", "#####", "#1,0", "#\t1\t0", "% x v", "# NOTE!"])
def test_comments(comment):
    assert parse_matrix(f"{comment}\n0,1 # first\n2,3#second\n").tolist() == A


@pytest.mark.parametrize(
    ("text", "message"), [('"0,5","1,5"', "decimal 0.5.*two numbers"), ("0.5;1,250", "1.250 or 1250")]
)
def test_a_number_with_two_readings_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_matrix(text)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matlab_object():
    """Return a variable `sys` of the class `ss`: flags, name, type system, class, and a matrix of references."""
    references = [(6, struct.pack("<II", 13, 0)), (5, struct.pack("<ii", 1, 1)), (1, b""), (6, bytes(4))]
    parts = [(6, struct.pack("<II", 17, 0)), (1, b"sys"), (1, b"MCOS"), (1, b"ss")]
    parts.append((14, b"".join(element(*part) for part in references)))
    return element(14, b"".join(element(*part) for part in parts))


@pytest.fixture(params=[False, True], ids=["plain", "compressed"])
def save(tmp_path, request):
    def save_beside_objects(**variables):
        path = tmp_path / "m.mat"
        io.savemat(path, variables, do_compression=request.param)
        data = path.read_bytes()
        path.write_bytes(data[:128] + matlab_object() + data[128:] + matlab_object())
        return path

    return save_beside_objects


@pytest.mark.parametrize(
    ("variables", "key"),
    [
        ({"A": A}, None),
        ({"A": A, "plant": {"A": 0}}, "A"),
        ({"A": 0, "plant": {"A": A, "name": "cart"}}, "plant.A"),
        ({"plant": {"A": sparse.csc_matrix(A), "B": 1}}, "A"),
        ({"study": {"plant": {"A": A}}}, "plant.A"),
        ({"plants": np.array([(0,), (np.array(A),)], dtype=[("A", object)])}, "plants(2).A"),
    ],
)
def test_matrices_beside_objects_and_in_structs(save, variables, key):
    assert read_matrix(save(**variables), key).tolist() == A


@pytest.mark.parametrize(
    ("key", "message"),
    [("A", r"may be one\.A or two\.A"), ("sys.A", "ssdata"), ("one", r"there are: one\.A"), (None, "add 'key'")],
)
def test_a_key_that_names_no_one_matrix(save, key, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save(one={"A": A}, two={"A": A}), key)


def test_version_4(tmp_path):
    io.savemat(tmp_path / "m.mat", {"B": 1.0, "A": A}, format="4")
    assert read_matrix(tmp_path / "m.mat", "A").tolist() == A


def test_a_struct_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MATLAB_VARIABLE_BYTES", 1000)
    io.savemat(tmp_path / "m.mat", {"plant": {"A": np.zeros((99, 99))}}, do_compression=True)
    with pytest.raises(InputError, match="unpacks to more"):
        read_matrix(tmp_path / "m.mat", "plant.A")


def scenario(folder, choice, **more):
    io.savemat(folder / "m.mat", {"C": A})
    model = {"A": A, "outputs": {"tip": {"file": "m.mat", "key": "C", **choice}}}
    return Scenario.from_dict({"model": model, "horizon": 1, "avoid": {"low": {"where": "tip <= 1"}}, **more}, folder)


@pytest.mark.parametrize(("choice", "row"), [({"row": 1}, [0, 1]), ({"row": 2}, [2, 3]), ({"column": 2}, [1, 3])])
def test_one_row_of_several(tmp_path, choice, row):
    assert scenario(tmp_path, choice).avoid["low"].polytope.H.tolist() == [row]


@pytest.mark.parametrize("choice", [{}, {"row": 0}, {"row": 3}, {"row": 1.5}, {"row": -1}])
def test_a_row_is_never_guessed(tmp_path, choice):
    with pytest.raises(InputError, match=r"from 1 to 2|choose one with 'row'"):
        scenario(tmp_path, choice)


@pytest.mark.parametrize("error", [0.1, "1e-1"])
def test_one_state_error_for_all_states(tmp_path, error):
    assert scenario(tmp_path, {"row": 1}, state_error=error).state_error.tolist() == [0.1, 0.1]


@pytest.mark.parametrize(("error", "message"), [(-0.1, "negative"), ([0.1], "has 1 entries"), (True, "a number")])
def test_a_wrong_state_error(tmp_path, error, message):
    with pytest.raises(InputError, match=message):
        scenario(tmp_path, {"row": 1}, state_error=error)


def test_a_cell_too_narrow_for_its_number_is_not_dropped_from_a_column(tmp_path):
    (tmp_path / "B.csv").write_text("1\n####\n3\n")
    with pytest.raises(InputError, match=r"line 2 may be a comment, or a number"):
        read_matrix(tmp_path / "B.csv", None)
