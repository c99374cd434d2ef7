import pytest

from apneacheck import InputError, parse_number, read_rows, read_text
from apneacheck.inputs import text


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, encoding, separator, end):
    lines = ["My title", "", "Événement|SpO2", '"Jul 15, 2026"| 97 ', "|", "b|96"]
    file = tmp_path / "table.csv"
    file.write_bytes(end.join(lines).replace("|", separator).encode(encoding))
    assert read_rows(file) == [
        (1, ["My title"]),
        (3, ["Événement", "SpO2"]),
        (4, ["Jul 15, 2026", "97"]),
        (6, ["b", "96"]),
    ]


@pytest.mark.parametrize("first", ["", "sep=;\n"])
def test_decimal_commas_are_no_separators(tmp_path, first):
    (tmp_path / "t.csv").write_text(f"{first}1,5;2\n3,5;-4e1\n")
    numbers = [list(map(parse_number, row.cells)) for row in read_rows(tmp_path / "t.csv")]
    assert numbers == [[1.5, 2], [3.5, -40]]


@pytest.mark.parametrize("cell", ["", "--", "nan", "inf", "1e999", "1_000", "1,234.5"])
def test_other_cells_are_no_numbers(cell):
    assert parse_number(cell) is None


def test_limits(tmp_path, monkeypatch):
    (tmp_path / "wide.csv").write_text("," * 2000)
    with pytest.raises(InputError, match=r"wide\.csv has over 1000 columns"):
        read_rows(tmp_path / "wide.csv")
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 1000)
    with pytest.raises(InputError, match=r"wide\.csv holds over"):
        read_text(tmp_path / "wide.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_quick_look_gives_whole_first_and_last_rows(tmp_path, encoding):
    every = [[f"é{number}", "97"] for number in range(999)]
    (tmp_path / "t.csv").write_text("\n".join(map(",".join, every)), encoding)
    seen = [row.cells for row in read_rows(tmp_path / "t.csv", first_bytes=101, last_bytes=101)]
    assert (seen[0], seen[-1]) == (every[0], every[-1])
    assert len(seen) < 50
    assert all(cells in every for cells in seen)
