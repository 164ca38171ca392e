import pytest
from hypothesis import given, strategies

from montage_common.program import BadInput
from montage_common.table import format_table, read_table
from montage_common.text import one_line

CLEAN = "system,threads,ops_per_sec,sync_mean_us,valid\nnbmontage,1,1234567.5,1.234,true\nnull,2,,,false\n"
ROWS = [{"system": "nbmontage", "threads": "1", "ops_per_sec": "1234567.5", "sync_mean_us": "1.234", "valid": "true"},
        {"system": "null", "threads": "2", "ops_per_sec": "", "sync_mean_us": "", "valid": "false"}]
GERMAN = CLEAN.replace(",", ";").replace(".", ",").replace("true", "WAHR").replace("false", "FALSCH")


def read(tmp_path, text):
    (tmp_path / "r.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_table(tmp_path / "r.csv")


@pytest.mark.parametrize("saved", [
    CLEAN.encode("utf-8-sig"), CLEAN.replace(",", "\t").encode("utf-16"), CLEAN.replace("\n", "\r\n"), CLEAN.strip(),
    CLEAN.upper(), CLEAN.replace(",", " , "), CLEAN.replace("\n", ",,\n"), CLEAN.replace("\n", "\n,,,,\n\n"),
    CLEAN.replace("1234567.5", '"1,234,567.5"'), CLEAN.replace(",,,", ",N/A,,"), "Run of Monday, all systems\n" + CLEAN,
    CLEAN.replace("null", CLEAN.split()[0] + "\nnull"), CLEAN + "\0\0",
    GERMAN, "sep=;\n" + GERMAN, GERMAN.replace("1234567", "1.234.567"),
    GERMAN.replace("1234567", "1\u202f234\u202f567"), CLEAN.replace("1.234", "１．２３４"),
], ids=range(18))
def test_a_file_saved_by_a_spreadsheet_reads_as_the_clean_one(tmp_path, saved):
    assert read(tmp_path, saved).rows == ROWS


@pytest.mark.parametrize("saved, message", [
    (GERMAN.replace("1234567,5", "7"), r"r.csv:2: sync_mean_us is '1,234': that may be 1234 or 1.234"),
    (CLEAN.replace("1.234", "1,234"), r"r.csv:2: the row has 6 cells and its header 5"),
    (CLEAN.replace("1.234,", ""), r"r.csv:2: the row has 4 cells"),
    (CLEAN.replace("false", "maybe"), r"r.csv:3: valid is 'maybe'"),
    (CLEAN.replace("valid", "Threads"), r"r.csv:1: there are two columns 'threads'"),
    ("system,threads,format_version\nnull,1,2\n", r"r.csv:2: this is format 2.*newer release"),
])
def test_an_ambiguous_file_is_refused_with_its_line(tmp_path, saved, message):
    with pytest.raises(BadInput, match=message):
        read(tmp_path, saved)


def test_only_the_users_own_text_keeps_unusual_spaces(tmp_path):
    (row,) = read(tmp_path, "system,threads,cpu,plot_title\nsoft,1,Old\u00a0CPU,1\u00a0KB\n").rows
    assert (row["cpu"], row["plot_title"]) == ("Old CPU", "1\u00a0KB")


def test_a_file_cut_anywhere_gives_only_whole_rows(tmp_path):
    rows = [{"system": "soft", "threads": str(count), "message": 'µs, "so"', "trial_id": f"t{count:016}"}
            for count in (1, 2)]
    data = format_table(list(rows[0]), rows)
    for length in range(data.index(b"\n"), len(data)):
        assert read(tmp_path, data[:length]).rows == rows[:data[:length + 1].count(b"\n") - 1]


@given(strategies.text(strategies.sampled_from("=+-@'\",;#\t\n 01.eé")))
def test_any_text_comes_back_and_is_never_a_formula(tmp_path, text):
    data = format_table(["experiment", "system", "threads"], [{"experiment": text, "system": "soft"}])
    assert not data.splitlines()[1].lstrip(b'"').startswith((b"=", b"+", b"-", b"@"))
    assert read(tmp_path, data).rows[0]["experiment"] == one_line(text)


@pytest.mark.parametrize("x", ["threads", "structure"])
def test_a_row_that_names_columns_is_no_header(tmp_path, x):
    table = read(tmp_path, f"system,threads,trial,plot_x,plot_series\ndram,1,1,{x},system\n")
    assert table.rows == [{"system": "dram", "threads": "1", "trial": "1", "plot_x": x, "plot_series": "system"}]


def test_the_first_header_may_have_a_column_named_by_a_number(tmp_path):
    assert read(tmp_path, "system,threads,2024\ndram,1,7\n").rows == [{"system": "dram", "threads": "1", "2024": "7"}]
