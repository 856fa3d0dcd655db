"""The CSV files of states that `query` reads, as people and spreadsheets save them."""

import numpy as np
import pytest

from ra_defense import InputError
from ra_defense.cli.query import read_states

PLAIN = "ax,ay,dx,dy\n-0.7,0.1,0.25,-1\n0.5,0,1.5,0.125\n"
STATES = [[-0.7, 0.1, 0.25, -1], [0.5, 0, 1.5, 0.125]]


def read(tmp_path, data):
    (tmp_path / "s.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_states(tmp_path / "s.csv")


@pytest.mark.parametrize(
    "data",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        ("Résultats, été\n\n" + PLAIN).encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\n\n,,,\n"),
        PLAIN.replace("\n", ",\n"),
        PLAIN + "# the end, at last\n",
        PLAIN.upper().replace(",", " , "),
        PLAIN.replace(",", "\t"),
        PLAIN.replace("0.1,", '"1e-1",'),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        "# " + PLAIN.replace(",", " "),
        'ax,ay,dx,dy\n"-0,7","0,1","0,25",-1\n"0,5",0,"1,5","0,125"',
        "note,dy (m),dx,ay,ax\nfirst,-1,0.25,0.1,-0.7\n,0.125,1.5,0,0.5\n",
    ],
)
def test_every_spelling_gives_the_same_states(tmp_path, data):
    np.testing.assert_array_equal(read(tmp_path, data), STATES)


def test_a_number_that_is_not_finite_keeps_its_row(tmp_path):
    assert np.isnan(read(tmp_path, "ax,ay,dx,dy\nnan,-inf,1e999,0\n")).tolist() == [[1, 1, 1, 0]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "expected a header"),
        ("ax,ay,dx\n1,2,3\n", "missing: dy"),
        ("ax,ay,dx,dy,ax\n", "'ax' appears twice"),
        ("ax,ay,dx,dy\n1,2,3\n", "s.csv:2: expected 4 values, found 3"),
        ("ax,ay,dx,dy\n#DIV/0!,2,3,4\n", "not '#DIV/0!'"),
        ("ax,ay,dx,dy\n0,5,0,1,0,2,0,3\n", "decimal commas"),
        ("ax,ay,dx,dy\n\n1,two,3,4\n", "s.csv:3: ay: expected a number, not 'two'"),
        ("ax,ay,dx,dy\n1,,3,4\n", "ay: expected a number"),
        ('ax,ay,dx,dy\n"1,250",0,0,0\n', "decimals or thousands"),
        ("ax;ay;dx;dy\n1.250;0,5;0;0\n", "decimals or thousands"),
        (b"PK\x03\x04\0\0", "not a text file"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, data)
