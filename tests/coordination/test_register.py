import csv
import datetime
import io
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pysampling.coordination import PermanentNumbers
from pysampling.errors import InputError

IDS = ["007", "Zürich", "12", "a;b"]


STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=[1, 2])
def path(tmp_path, request):
    register, file = PermanentNumbers(IDS, rng=1), tmp_path / "prn.csv"
    register.save(file)
    if request.param == 1:
        rows = [
            f"{unit},{u!r},c{zlib.crc32(f'{unit},{u.hex()}'.encode()):08x}"
            for unit, u in register.to_series().items()
        ]
        file.write_bytes(
            "\r\n".join(["#pysampling-prn,1,text,4", "id,prn,check", *rows, ""]).encode()
        )
    return file


def as_a_spreadsheet_saves(cell):
    """It evaluates formulas, and writes numbers as it shows them."""
    try:
        return f"{float(cell):.9G}"
    except ValueError:
        return "#NAME?" if cell.startswith(("=", "+", "-", "@")) else cell


def test_every_cell_stays_text_in_a_spreadsheet(tmp_path):
    ids, numbers = (
        ["=1+1", "+4179", "007", "1E5", "-3", "@a", "1-2"],
        [1.2345678901e-5, 1 / 3, 0, 1, 1e-300, 0.1, 0.2],
    )
    register = PermanentNumbers.from_numbers(ids, numbers)
    register.save(file := tmp_path / "prn.csv")
    resave(file, lambda row: [*map(as_a_spreadsheet_saves, row)], delimiter=";")
    assert PermanentNumbers.load(file) == register


def test_a_plain_table_points_to_from_numbers(tmp_path):
    (tmp_path / "plain.csv").write_text("id,prn\n1,0.5\n")
    with pytest.raises(InputError, match="from_numbers"):
        PermanentNumbers.load(tmp_path / "plain.csv")


def test_numbers_last_through_births_deaths_and_reordering():
    register = PermanentNumbers(range(5), rng=1)
    before = register[range(5)]
    assert register.update([4, 9, 0], rng=1)[[2, 0]].tolist() == before[[0, 4]].tolist()
    assert register.update(np.array([2.0, 9.0]))[0] == before[2]
    assert PermanentNumbers([9, 3, 1, 4, 0, 2], rng=1) == register


def test_numbers_are_uniform_and_one_seed_serves_every_wave():
    register = PermanentNumbers(range(20_000), rng=1)
    first, births = register[range(20_000)], register.update(range(20_000, 40_000), rng=1)
    assert stats.kstest(np.append(first, births), "uniform").pvalue > 1e-3
    assert abs(np.corrcoef([first, births, np.roll(first, 1)])[0, 1:]).max() < 4 / 20_000**0.5


@given(
    ids=st.one_of(
        *(
            st.lists(kind, unique=True)
            for kind in (
                st.text(st.characters(codec="utf-8", exclude_characters="\0")),
                st.integers(-(2**70), 2**70),
                st.dates(),
            )
        )
    ),
    data=st.data(),
)
def test_saving_and_loading_is_exact(tmp_path_factory, ids, data):
    numbers = data.draw(st.lists(st.floats(0, 1), min_size=len(ids), max_size=len(ids)))
    register = PermanentNumbers.from_numbers(ids, numbers) if ids else PermanentNumbers()
    register.save(file := tmp_path_factory.getbasetemp() / "round-trip.csv")
    loaded = PermanentNumbers.load(file)
    assert loaded == register
    assert [(type(unit), unit) for unit in loaded] == [(type(unit), unit) for unit in ids]


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_keeps_opening(version):
    loaded = PermanentNumbers.load(STORED / f"register-version-{version}.csv")
    assert loaded.to_series().to_dict() == {"007": 0.1, "Zürich, 1": 1 / 3, "12": 1e-7}


def resave(path, change=lambda row: row, encoding="utf-8", first_line="", **dialect):
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    text = io.StringIO(first_line)
    text.seek(len(first_line))
    csv.writer(text, **dialect).writerows(
        [*row, ""][:4] for row in [*rows[:2], *map(change, rows[:1:-1]), ["", "", ""]]
    )
    path.write_bytes(text.getvalue().encode(encoding))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize(
    "dialect",
    [
        {"delimiter": ";"},
        {"delimiter": "\t", "lineterminator": "\n"},
        {"quoting": csv.QUOTE_ALL},
        {"delimiter": ";", "first_line": "sep=;\r\n"},
    ],
)
def test_a_spreadsheets_copy_loads_the_same(path, encoding, dialect):
    original = PermanentNumbers.load(path)
    resave(
        path,
        lambda row: [
            row[0],
            (row[1] if row[1][0] == "p" else f"{float(row[1]):.14E}").replace(".", ","),
            row[2],
        ],
        encoding,
        **dialect,
    )
    assert PermanentNumbers.load(path) == original


def test_columns_may_be_moved_added_and_padded(path):
    original, (first, *lines) = PermanentNumbers.load(path), path.read_text("utf-8").splitlines()
    rows = ["| ".join([*line.split(",")[::-1], "note"]) for line in lines]
    path.write_text("\n".join([first, rows[0].upper(), *rows[1:]]), "utf-8")
    assert PermanentNumbers.load(path) == original


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda row: [row[0].lstrip("0"), *row[1:]], "'7' has lost its leading zeros"),
        (lambda row: [row[0], row[1][:11], row[2]], "line 3.*rounds numbers"),
    ],
)
@pytest.mark.parametrize("path", [1], indirect=True)
def test_what_a_spreadsheet_destroys_in_version_1_is_named(path, change, cause):
    resave(path, change)
    with pytest.raises(InputError, match=cause):
        PermanentNumbers.load(path)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda lines: lines[:-1], "saved with 4 units, but holds 3"),
        (lambda lines: [*lines, lines[2]], "'007' stands twice"),
        (lambda lines: [*lines[:-1], lines[-1][:-9]], "line 6"),
        (lambda lines: lines[1:], "does not start with"),
        (lambda lines: [], "does not start with"),
        (lambda lines: [b"#pysampling-prn,3,text,4\n", *lines[1:]], "version '3'"),
        (
            lambda lines: [line.replace(b"007", b"008") for line in lines],
            "line 3.*not what was saved",
        ),
        (lambda lines: [b"\x81\xff\x00PK"], "not a sound register"),
    ],
)
def test_damage_is_named(path, damage, cause):
    path.write_bytes(b"".join(damage(path.read_bytes().splitlines(keepends=True))))
    with pytest.raises(InputError, match=cause):
        PermanentNumbers.load(path)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    def full_disk(_):
        raise OSError("no space left")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        PermanentNumbers([1]).save(path)
    assert list(PermanentNumbers.load(path)) == IDS
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("ids", "cause"),
    [
        (["a", "b", "a"], r"'a' twice, at positions \[0, 2\]"),
        ([7], "register holds text"),
        (["a", 1], "all integers"),
        (["a", None], "missing"),
    ],
)
def test_bad_ids(ids, cause):
    with pytest.raises(InputError, match=cause):
        PermanentNumbers(IDS).update(ids)


def test_timestamps_are_dates():
    assert list(PermanentNumbers(pd.to_datetime(["2020-01-02"]))) == [datetime.date(2020, 1, 2)]


@pytest.mark.parametrize("separator", ",;\t| ")
def test_no_separator_frees_a_formula_from_an_id(tmp_path, separator):
    register = PermanentNumbers([f"a{separator}=1+1"], rng=1)
    register.save(tmp_path / "register.csv")
    line = (tmp_path / "register.csv").read_text().splitlines()[2]
    assert not any(cell.startswith("=") for cell in next(csv.reader([line], delimiter=separator)))
    assert PermanentNumbers.load(tmp_path / "register.csv") == register
