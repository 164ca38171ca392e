import json

import pytest

from montage_common.program import BadInput
from montage_sweep import config, parameters
from support import CONFIGS, SMALL


def load(tmp_path, text, profile="quick", encoding="utf-8"):
    path = tmp_path / "c.toml"
    path.write_bytes(text.encode(encoding))
    return config.load(path, profile)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_reads_a_config_however_it_was_saved(tmp_path, encoding, line_end):
    text = '[Parameters]\nStructure = "Hash"\nsystem = ["nbMontage", " Dalí", "dali"]\nValue_Size = "1K"\n'
    experiment = load(tmp_path, text.replace("\n", line_end), encoding=encoding)
    assert experiment.groups == [{"structure": ["hash"], "system": ["nbmontage", "dali"], "value-size": [1024]}]


def test_a_code_page_is_not_guessed(tmp_path):
    with pytest.raises(BadInput, match=r"c.toml:6: .*save the file as UTF-8"):
        load(tmp_path, SMALL.replace("soft", "Dalí"), encoding="cp1252")


def test_a_profile_overrides_the_base_and_a_group_overrides_both(tmp_path):
    text = SMALL + """
        [group.a]
        threads = 2
        [group.b]
        [profile.paper]
        trials = 5
        parameters = {seconds = 30, threads = 8}
        group.b.system = "dram"
    """
    experiment = load(tmp_path, text, "paper")
    assert experiment.trials == 5
    assert [(axes["system"], axes["threads"], axes["seconds"]) for axes in experiment.groups] == [
        (["nbmontage", "soft"], [2], [30]), (["dram"], [8], [30])]
    assert load(tmp_path, text, "quick").groups[1]["seconds"] == [0.5]


@pytest.mark.parametrize("line, arguments, cells", [
    ('epoch = "100µs"', ["--epoch", "100000ns"], {"epoch_us": "100"}),
    ('epoch = "OFF"', ["--epoch", "off"], {"epoch_us": "0"}),
    ('stall = "1.5 us"', ["--stall", "1500ns"], {"stall_us": "1.5"}),
    ('heap-size = "1.5GiB"', ["--heap-size", "1610612736"], {"heap_size": "1610612736"}),
    ('warm-up = "1.5s"', ["--warm-up", "1500000000ns"], {"warm_up_us": "1500000"}),
    ('sync_pattern = "Random"', ["--sync-pattern", "random"], {"sync_pattern": "random"}),
    ('caches = "durable"', ["--caches", "durable"], {"caches": "durable"}),
    ("heap-node = 0", ["--heap-node", "0"], {"heap_node": "0"}),
    ("keys = 1e6", ["--keys", "1000000"], {"keys": "1000000"}),
    ('keys = "2M"', ["--keys", "2000000"], {"keys": "2000000"}),
    ("mix = {Get = 9, put = 1}", ["--mix", "get=9,put=1"], {"mix": "get=9,put=1"}),
    ("skew = 0.80", ["--skew", "0.8"], {"skew": "0.8"}),
    ("hot-operations = 1.0", ["--hot-operations", "1"], {"hot_operations": "1"}),
    ('value-size-min = "1K"', ["--value-size-min", "1024"], {"value_size_min": "1024"}),
    ("load = true", ["--load"], {"load": "true"}),
    ("load = false", [], {"load": ""}),
    ('trace = "1k"', ["--trace", "1000"], {"trace": "1000"}),
    ('pool = "Directory"', ["--pool", "directory"], {"pool": "directory"}),
    ("check = false", ["--check", "off"], {"check": "off"}),
    ('label = "My Tree"', ["--label", "My Tree"], {"label": "My Tree"}),
    ('guarantee = "none"', ["--guarantee", "none"], {"guarantee": "none"}),
    ('timeout = "2s"', ["--timeout", "2000000000ns"], {"timeout_us": "2000000"}),
    ('preload = ["a.so", "/b/c.so"]', ["--preload", "a.so", "--preload", "/b/c.so"], {"preload": "a.so:c.so"}),
])
def test_values_reach_the_program_and_the_row_in_their_units(tmp_path, line, arguments, cells):
    flag, (value,) = list(load(tmp_path, SMALL + line).groups[0].items())[-1]
    assert parameters.arguments({flag: value}) == arguments
    assert parameters.cells({flag: value}) == cells


@pytest.mark.parametrize("addition, message", [
    ("value-sise = 64", r"c.toml:9: unknown key 'value-sise'; did you mean 'value-size'"),
    ("[profile.paper.parameters]\nsecnds = 1", r":10: .*did you mean 'seconds'"),
    ("[profile.paper]\nseconds = 1", r":10: .*move it under \[parameters\]"),
    ("[profile.paper.group.x]", r":9: .*define it outside the profile"),
    ("time-limit = 3", r"move it to the top"),
    ("items = 3", r"the command 'run' does not take it"),
    ("Threads = 2", r"'threads' is set twice"),
    ("buffer = []", r":9: 'buffer' is an empty list"),
    ("buffer = [[1]]", r"whole number"),
    ("buffer = -1", r"whole number"),
    ("buffer = 1.5", r"whole number"),
    ("buffer = true", r"whole number"),
    ("buffer = nan", r"whole number"),
    ("buffer = 0,5", r"c.toml:9: .*decimal points"),
    ("buffer =\u00a01", r"c.toml:9: .*invisible U\+00A0"),
    ("epoch = 10", r"with its unit"),
    ('value-size = "2M"', r"limit of 1,048,576"),
    ("[group.a]\nthreads = 100000", r":10: .*limit of 1,000"),
    ('[group.a]\nthreads = "cpu"', r"did you mean 'cpus'"),
    ("[group.a]\nseconds = 0", r"more than 0 seconds"),
    ('[plot]\ny = "ops_per_second"', r"did you mean 'ops_per_sec'"),
    ('[plot]\nlabels = {libmine.so = "Mine"}', r":10: .*quotes around a name that has a dot"),
    ("[plot]\nonly = [true]", r":10: .*one line of text"),
    ('[[plot.also]]\nalso = {x = "threads"}', r"unknown key 'also'"),
    (f"buffer = {list(range(1000))}\nseed = {list(range(1000))}", r"4,000,000 trials .* limit of 100,000"),
    ('caches = "eadr"', r":9: .*choose from auto, durable, volatile"),
    ("skew = -0.5", r"a number of 0 or more"),
    ('load = "yes"', r"true or false"),
    ("preload = []", r"empty list"),
    ('preload = ["a.so", []]', r"one line of text"),
    ("transactions = true", r"the command 'run' does not take it"),
    ("first-pass = true", r"move it to the top"),
    # Each of these would take a careless reader minutes.
    (".".join("a" * 200_000) + " = 1", r":9: a key has more than the limit of 16 parts"),
    ("[" + " . ".join(['"a"', "'#'"] * 50_000) + "]", r":9: a key has more than"),
    ("buffer = {x = '.', " + ".".join("a" * 200_000) + " = 1}", r":9: a key has more than"),
    ('buffer = "' + "1" * 500_000 + '!1"', r"whole number"),
    ("buffer = 0x" + "f" * 10_000, r"whole number"),
    ('mix = "' + "\u0301\u0323" * 200_000 + '"', r"limit of 4,096 characters"),
    ('"' + "\u0301\u0323" * 200_000 + 'x" = 1', r":9: unknown key '.{100}';"),
    ("\r" * 500_000 + "x = 1", r":500009: unknown key"),
    ('x = """' + '\\"""' * 200_000, r"write TOML"),
    ("#" * 2**20, r"limit of 1 MiB"),
    ("buffer = " + "[" * 5000, r"nested"),
], ids=lambda text: text[:24])
def test_a_fault_is_named_with_its_line_and_remedy(tmp_path, addition, message):
    with pytest.raises(BadInput, match=message):
        load(tmp_path, SMALL + addition)


def test_dots_in_text_comments_and_numbers_are_no_parts_of_a_key(tmp_path):
    dots = "." * 40
    text = f'''{SMALL}ycsb = ["\\"{dots}", '{dots}', """\n{dots}x"""]  # {dots}\n[group.a]\nseconds = {[0.5] * 40}'''
    assert len(load(tmp_path, text).groups[0]["ycsb"]) == 3


def test_names_of_series_travel_as_they_were_written(tmp_path):
    plot = load(tmp_path, SMALL + """
        [plot]
        labels = {"lib Mine.so" = "Ours, é"}
        only = ["a b", 4]
        baseline = "SOFT"
        [[plot.also]]
        y = "op-p99-us"
    """).plot
    assert plot.pop("plot_baseline") == "SOFT"
    assert {name: json.loads(cell) for name, cell in plot.items()} == {
        "plot_labels": {"lib Mine.so": "Ours, é"}, "plot_only": ["a b", "4"], "plot_also": [{"plot_y": "op_p99_us"}]}


def test_tiny_is_quick_unless_the_config_defines_it(tmp_path):
    text = SMALL + "[profile.quick]\ntrials = 5\n"
    assert load(tmp_path, text, "tiny").trials == 5
    assert load(tmp_path, text + "[profile.tiny]\ntrials = 1", "tiny").trials == 1


def test_a_misspelt_profile_is_an_error(tmp_path):
    with pytest.raises(BadInput, match="did you mean 'paper'"):
        load(tmp_path, SMALL, "papr")


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_shipped_config_has_its_name_and_its_script(path):
    assert config.load(path, "paper").name == path.stem
    assert f'/run-all.sh" {path.stem} ' in (CONFIGS.parent / "scripts" / f"{path.stem}.sh").read_text()
