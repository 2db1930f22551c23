from contextlib import suppress

import pytest
from builders import cart, tables_of
from hypothesis import given
from hypothesis import strategies as st

from brs_monitor.errors import LogError
from brs_monitor.offline import replay
from brs_monitor.offline.episodes import Episodes
from brs_monitor.runtime import Settings

TABLES = tables_of(cart())
ROWS = [(i / 100, 6.01 + i / 10, 3.0) for i in range(30)]
EXPECTED = [(t, x > 7.75) for t, x, _ in ROWS]


def table(header="t,x,v", time=str, delimiter=","):
    return "".join(
        line.replace(",", delimiter) + "\n" for line in [header, *(f"{time(t)},{x:.2f},{v}" for t, x, v in ROWS)]
    )


@pytest.fixture
def run(tmp_path):
    def run_text(text, encoding="utf-8", **options):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return list(replay(TABLES, tmp_path / "log.csv", **options))

    return run_text


def flags(moments):
    return [(round(moment.t, 9), moment.report.unsafe) for moment in moments]


FORMS = {
    "clean": table(),
    "tabs": table(delimiter="\t"),
    "spaces": table(delimiter="  "),
    "decimal commas": table(delimiter=";").replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in table().split()
    ),
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "metadata": 'Vehicle: Kübel, "run 7\nsep=,\nx,is the position\n\n' + table(),
    "empty rows": table().replace("\n", "\n,,\n\n"),
    "header case": table(" Time , X ,V "),
    "units": table("t,x,v\n[s],[m],[m/s]"),
    "commented header": table("# t,x,v"),
    "epoch seconds": table(time=lambda t: f"{1772421798.75 + t:.2f}"),
    "epoch milliseconds": table(time=lambda t: 1772421798000 + round(t * 1e3)),
    "epoch microseconds": table(time=lambda t: 1772421798 * 10**6 + round(t * 1e6)),
    "epoch nanoseconds": table(time=lambda t: 1772421798 * 10**9 + round(t * 1e9)),
    "boot microseconds": table(time=lambda t: 150_000_000 + round(t * 1e6)),
    "boot nanoseconds": table(time=lambda t: round(t * 1e9)),
    "named unit": table("time [ms],x,v", time=lambda t: round(t * 1e3)),
    "iso": table(time=lambda t: f"2024-05-01T12:00:{t:06.3f}Z"),
    "iso with a zone": table(time=lambda t: f"2024-05-01 {'13' if t > 0.1 else '12'}:00:{t:05.2f}+0{int(t > 0.1)}:00"),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_logs_as_people_save_them(run, text):
    assert flags(run(text)) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(run, encoding):
    assert flags(run(table("t,x,Höhe"), encoding, columns={"v": "höhe"})) == EXPECTED


def test_columns_can_be_mapped_and_scaled(run):
    text = table("clock,pos,down").replace(",3.0", ",-300")
    assert flags(run(text, time="clock", columns={"x": "pos", "v": "-0.01 * down"})) == EXPECTED


def test_the_nodes_signs_apply_to_columns_that_are_named_like_states(run):
    text = table().replace(",3.0", ",-3.0")
    assert flags(run(text, settings=Settings(state_fields=("x", "-v")))) == EXPECTED


def test_a_state_is_not_taken_for_the_time(run):
    assert flags(run(table("time,T,v"), columns={"x": "T"})) == EXPECTED


def test_a_row_that_may_have_been_cut_is_invalid(run):
    moments = run("t,x,v,battery,note\n0,0,0,12\n0.1,0,1")
    assert [moment.report.condition.value for moment in moments] == ["ok", "invalid"]


@pytest.mark.parametrize("row", ["0.01,,3", "0.01,NaN,3", "0.01,n/a,3", "0.01,1", ",1,3", "0.01,1,5,3", '0.01,"1,3'])
def test_a_bad_row_is_an_invalid_sample(run, row):
    moments = run(f"t,x,v\n0,0,0\n{row}\n0.02,0,0\n")
    assert [m.report.condition.value for m in moments] == ["ok", "invalid", "ok"]
    assert moments[1].report.unsafe
    assert "line 3" in moments[1].report.reason


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("t,x,speed"), "no column 'v'.*there are: t, x, speed"),
        (table("clock,x,v"), "--time.*there are: clock, x, v"),
        (table("t,x,v,v"), "2 columns are named 'v'"),
        (table(time=lambda t: round(t * 1e3)), "--time-unit"),
        (table(time=lambda t: "01/02/2024 10:00:00"), "ISO date"),
        ('t,x,v\n0,"1,234",0\n', "line 2: '1,234' may be"),
        ("t,x,v\n", "no rows"),
        ("0,1,2\n", "no header"),
    ],
)
def test_what_cannot_be_read_is_named(run, text, message):
    with pytest.raises(LogError, match=f"log.csv: .*{message}"):
        run(text)


def test_episodes(run):
    episodes, found = Episodes(), []
    for moment in run("t,x,v\n0,0,0\n0.1,0,0\n2,9,3\n2.1,9.5,3\n2.2,,\n2.3,8,-9\n"):
        found += episodes.add(moment)
    assert [(e.kind, e.start, e.end, e.samples) for e in found + episodes.close()] == [
        ("steerable", 0, 0.1, 2),
        ("stale", 0.6, 2, 0),
        ("unsafe", 2, 2.1, 2),
        ("invalid", 2.2, 2.2, 1),
        ("model", 2.1, 2.3, 3),
    ]
    assert (found[2].detail, found[2].margin) == ("wall", pytest.approx(-1.75, abs=1e-3))


CELLS = [
    *',,,;\t"\n\n\r#',
    "t",
    "x",
    "v",
    "0",
    "1.5",
    "-",
    "e",
    "1e999",
    "1_0",
    "nan",
    "2024-13-01T00:00:00",
    "\0",
    "٣",
]


@given(
    st.sampled_from(["", "t,x,v\n", "t;x;v\n"]), st.lists(st.sampled_from(CELLS), max_size=25), st.binary(max_size=4)
)
def test_any_table_gives_moments_or_the_projects_own_error(tmp_path_factory, header, cells, tail):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes((header + "".join(cells)).encode() + tail)
    with suppress(LogError):
        assert all(moment.report.reason for moment in replay(TABLES, path))
