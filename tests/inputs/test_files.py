import pytest

from dronecover.coverage.problem import Request
from dronecover.detections.files import read_targets
from dronecover.errors import InputError
from tests.sites import make_config, surveyed

EXPECTED = [Request(12.5, id="Süd"), Request(-1200.25, id="007")]


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "targets").write_bytes(text.encode(encoding))
        return tmp_path / "targets"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "id,along_m\nSüd,12.5\n007,-1200.25",
        "id;along_m\r\nSüd;12,5\r\n007;-1200,25\r\n",
        "sep=;\rID;Along_M;\rSüd;12,5;\r007;-1.200,25;\r",
        'Targets, May\n\n Id , Along (m) ,note\n,,\nSüd,"12,5","a\nb"\n\n007,"-1 200,25"\n',
        "id\talong_m\n# it's a \"comment\nSüd\t12.5 m\nid\talong_m\n007\t-1,200.25\n",
        '{"id": "Süd", "along_m": 12.5}\n\n{"id": "007", "along_m": -1200.25}\n',
        '[\n {\n  "id": "Süd", "along_m": 12.5\n },\n {"id": "007", "along_m": -1200.25}\n]',
    ],
)
def test_ways_of_saving(save, text, encoding):
    assert read_targets(save(text, encoding), None).requests == EXPECTED


@pytest.mark.parametrize(
    ("text", "positions"),
    [
        ("along_m\n0,8\n-1\n", [0.8, -1]),
        ("along_m\n1.234\n", [1.234]),
        ("along_m\n1,234\n2,5\n", [1.234, 2.5]),
        ("id;along_m\na;1,234\n", [1.234]),
        ("along_m\n−3\n1e2\n", [-3, 100]),
        ("id,along_m\n,(m)\na,1\nb,2\nTotal,3\n", [1, 2]),
        ("id,along_m\na,1\nb,2\nc,3\ntotal,9\n", [1, 2, 3, 9]),
        ('// by hand\n{"along_m": 1}\n', [1]),
        ("along_m\n", []),
        ("[]", []),
    ],
)
def test_numbers(save, text, positions):
    assert [request.along_m for request in read_targets(save(text), None).requests] == positions


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("1\n2\n", "no header row with a column along_m"),
        ("id,alnog_m\na,1\n", 'should "alnog_m" be along_m'),
        ("along_m,Along_m\n1,2\n", "line 1: two columns"),
        ("along_m\n1\n\nabc\n", 'line 4: along_m is "abc", not a number'),
        ("along_m\n#N/A\n", "line 2: along_m is"),
        ("along_m\nnan\n", "line 2: along_m is nan, not a finite"),
        ("along_m\n1e200\n", "line 2: the position is too large"),
        ("along_m\n1,234\n", "line 2: .* could be 1234 or 1.234"),
        ("id;along_m\na;1.234\nb;2,5\n", "line 2: .* could be 1234 or 1.234"),
        ("id,along_m\na,12,5\n", "line 2: 3 cells under 2 headings"),
        ("id,along_m\na,\n", "line 2: no position"),
        ('along_m,id\n1,"a\n2,b\n', "line 2: a quote is opened"),
        ("along_m,gone\n1,perhaps\n", "line 2: gone is"),
        ("along_m,time\n1,01/02/2030 10:00\n", "line 2: time is"),
        ("lat,lon\n1,2\n", "line 2: lat and lon need a site"),
        ('{"along_m": 1}\n{"along_m": \n', "line 2: not JSON"),
        ('junk\n{"along_m": 1}\n', "line 1: not JSON"),
        ('[{"along_m": 1},\n', "cut off"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_errors_name_the_line_and_the_cause(save, text, message):
    with pytest.raises(InputError, match=f"targets.*{message}"):
        read_targets(save(text), None)


def test_every_column(save):
    config = make_config()
    lat, lon = surveyed(config).place(900, -2)
    text = f"""Time,ID,Latitude,Longitude,along_m,cross_m,priority,gone
2030-03-17T17:46:40Z,a,{lat},{lon},,,,
1900000002000,b,,,5,1,3,FALSE
,a,,,,,,TRUE
17.03.2030 17:46:41,c,,,6
12.5,d,,,7
"""
    assert read_targets(save(text), config).requests == [
        Request(900, -2, "a", time_s=1_900_000_000),
        Request(5, 1, "b", 3, time_s=1_900_000_002),
        Request(id="a", gone=True, time_s=1_900_000_002),
        Request(6, id="c", time_s=1_900_000_001),
        Request(7, id="d", time_s=12.5),
    ]
    with pytest.raises(InputError, match="line 4: no time"):
        read_targets(save(text), config, need_times=True)


def test_what_is_assumed_is_said(save):
    text = "id,along_m,priorty,time\nSüd,1,2,2030-01-01 10:00\n"
    typo, zone, encoding = read_targets(save(text, "cp1252"), None).notes
    assert "did you mean priority?" in typo
    assert "UTC" in zone
    assert "Windows-1252" in encoding
