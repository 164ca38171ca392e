import itertools
import math
import shutil

import pytest
from hypothesis import given, strategies

from montage_common import columns
from montage_common.program import BadInput
from montage_plot import drawing, first_release, style, tables
from montage_plot.chart import chart_for
from montage_plot.cli import main
from montage_plot.layout import Choices
from montage_plot.results import ORIGINS, load
from support import grid, write_results


def chart_of(tmp_path, rows, **choices):
    return chart_for(load(write_results(tmp_path / "e.csv", rows)), Choices(**choices))


def test_a_point_is_the_mean_and_range_of_its_sound_trials(tmp_path):
    rows = [{"system": "soft", "ops_per_sec": speed} for speed in (1e6, 2e6, 6e6)]
    chart = chart_of(tmp_path, [*rows, {"system": "soft", "ops_per_sec": 9e9, "valid": "false"}])
    (point,) = chart.panels[0].series[0].points.values()
    assert (point.value, point.low, point.high, len(point.trials)) == (3, 1, 6, 3)
    assert "tmpfs" in chart.caption and "not persistent memory" in chart.caption and "1 trial failed" in chart.caption


@pytest.mark.parametrize("column, cells", [("value_size", (64, 1024)), ("mix", ("get=1", "put=1")),
                                           ("heap_size", (2**30, 2**31)), ("machine_id", ("m1", "m2")),
                                           ("build_id", ("b1", "b2")), ("caches", ("volatile", "durable")),
                                           ("heap_node", ("", 1)), ("heap_node", (0, 1)),
                                           ("ycsb", ("A", "A (ordered)")),
                                           ("buffer", ("", 8)), ("warm_up_us", (0, 1000)), ("heap_dir", ("/a", "/b")),
                                           ("medium", ("pmem", "emulated")),
                                           ("medium", ("pmem", "tmpfs")), ("structure", ("hash", "tree"))])
def test_unlike_trials_are_never_averaged(tmp_path, column, cells):
    chart = chart_of(tmp_path, [row for cell in cells for row in grid("dram", **{column: cell})])
    assert (chart.layout.x, chart.layout.panels) == ("threads", [column])
    assert len(chart.panels) == 2
    assert {len(point.trials) for panel in chart.panels for point in panel.series[0].points.values()} == {2}


def test_a_key_size_that_goes_with_the_value_size_is_in_the_titles(tmp_path):
    chart = chart_of(tmp_path, grid("dram", key_size=8, value_size=8) + grid("dram", key_size=32, value_size=64))
    assert [panel.title for panel in chart.panels] == ["key size 8 B, value size 8 B", "key size 32 B, value size 64 B"]


CELLS = {"system": ("soft", "mine"), "structure": ("hash", "splithash", "tree"), "plugin": ("", "a.so", "b.so"),
         "threads": (1, 2), "sync_every": (0, 1), "sync_pattern": ("fixed", "random"), "heap_node": ("", 0, 1),
         "caches": ("volatile", "durable"), "buffer": ("", 8, 64), "epoch_us": ("", 0), "medium": ("pmem", "tmpfs"),
         "label": ("", "Mine")}


@given(strategies.lists(strategies.fixed_dictionaries({name: strategies.sampled_from(cells)
                                                       for name, cells in CELLS.items()}), min_size=1, max_size=4),
       strategies.lists(strategies.sampled_from([(name, cell) for name in CELLS for cell in CELLS[name]]), max_size=5),
       strategies.sampled_from([None, "threads", "system", "heap_node", "plugin", "sync_every", "buffer"]))
def test_every_trial_is_drawn_and_shares_a_point_only_with_its_repeats(tmp_path, rows, changes, x):
    rows = rows + [{**rows[0], name: cell} for name, cell in changes]
    results = load(write_results(tmp_path / "e.csv", [{**row, "index_bytes": 2**20 * number}
                                                      for number, row in enumerate(rows)]))
    chart = chart_for(results, Choices(x=x))
    points = [list(map(int, point.trials)) for panel in chart.panels for point in panel.points]
    assert {number for point in points for number in point} == set(range(len(rows)))
    for point in points:
        assert len(results.trials.iloc[point].drop_duplicates([*columns.PARAMETERS, *ORIGINS])) == 1


@pytest.mark.parametrize("cells, words", [
    ({"caches": "durable"}, "durable caches"), ({"caches": "volatile"}, "volatile caches"),
    ({"heap_node": 0}, "heap on NUMA node 0"), ({"medium": "emulated"}, "emulated persistent memory"),
    ({"sync_every": 10, "sync_pattern": "random"}, "syncs at random"), ({"warm_up_us": 2e6}, "arm-up 2 s"),
    ({"worker_packages": 2}, "the workers spanned packages"), ({"background_remote": "true"}, "in another package")])
def test_the_caption_says_how_the_trials_ran(tmp_path, cells, words):
    assert words in chart_of(tmp_path, grid("soft", **cells)).caption


def test_the_caption_says_when_transactions_are_durable(tmp_path):
    rows = grid("strict", transaction_size=4, sync_every=1) + grid("lazy", transaction_size=4, sync_every=1, epoch_us=9)
    caption = chart_of(tmp_path, rows).caption
    assert "on strict are durable at once." in caption and "on lazy are durable at the next epoch" in caption
    assert "a sync after each transaction" in caption
    assert "ransaction" not in chart_of(tmp_path, grid("lazy", sync_every=1, epoch_us=9)).caption


def test_a_heap_node_is_not_claimed_for_heaps_that_had_none(tmp_path):
    placed = grid("soft", heap_node=1, heap_size=9) + grid("dram")
    assert "node 1." in chart_of(tmp_path, placed).caption
    assert "node 1 in some trials only" in chart_of(tmp_path, placed + grid("dali", heap_size=9)).caption


def test_a_system_is_shown_as_its_rows_say_whatever_its_name(tmp_path):
    rows = grid("dram", label="Last", colour="#010203", marker="5 1 36", rank=9, note="is slow")
    rows += grid("zeta", label="First", colour="#040506", marker="x", rank=2, note="is slow") + grid("mine", label="My")
    chart = chart_of(tmp_path, rows)
    looks = [(series.label, series.look.colour, series.look.marker) for series in chart.panels[0].series]
    assert looks == [("First", "#040506", "x"), ("Last", "#010203", (5, 1, 36)), ("My", "#6699CC", (3, 1, 180))]
    assert chart.notes == ["First, Last: is slow."]
    figure = drawing.draw(chart)
    assert [[text.get_text() for text in line.texts] for line in figure.legends] == [["Last"], ["First", "My"]]
    assert "First, Last: is slow." in [text.get_text() for text in figure.texts]
    assert chart_of(tmp_path, grid("mine", label="Renamed")).panels[0].series[0].look.colour == "#6699CC"


def test_no_two_series_share_a_label_or_look_alike(tmp_path):
    look = {"label": "Same", "colour": "#010203"}
    one, other = chart_of(tmp_path, grid("a", marker="o", **look) + grid("b", marker="s", **look)).panels[0].series
    assert (one.label, other.label) == ("Same [a]", "Same [b]") and one.variant != other.variant


@pytest.mark.parametrize("cells", [{"colour": "red-ish"}, {"marker": "blob"}, {"marker": "4 9 0"}, {"rank": "top"},
                                   {"guarantee": "iron"}])
def test_a_look_that_cannot_be_drawn_is_refused_with_its_line(tmp_path, capsys, cells):
    assert main([str(write_results(tmp_path / "e.csv", grid("soft", **cells)))]) == 2
    assert f"e.csv:2: {next(iter(cells))} is" in capsys.readouterr().err


def test_two_plug_ins_are_two_series_beside_our_own_structure(tmp_path):
    rows = [row for file in ("a.so", "b.so") for row in grid("pibench", structure="plugin", plugin=file, label=file,
                                                             colour="#000000", marker="o")]
    (panel,) = chart_of(tmp_path, rows + grid("soft")).panels
    assert [series.label for series in panel.series] == ["SOFT", "a.so", "b.so"]
    assert len({(series.look.colour, series.look.marker) for series in panel.series}) == 3


def test_structures_in_one_panel_are_named_as_their_rows_say(tmp_path):
    rows = [row for system, structure in (("a", "zed"), ("b", "zed"), ("a", "other"))
            for row in grid(system, label=system.upper(), structure=structure, structure_label=f"The {structure}")]
    chart = chart_of(tmp_path, rows, series=["system", "structure"])
    assert [series.label for series in chart.panels[0].series] == ["A", "B", "A, The other"]
    assert "names no structure: The zed" in chart.caption


def test_the_first_releases_rows_keep_their_looks_and_are_called_ours(tmp_path):
    chart = chart_of(tmp_path, grid("nbmontage", "montage", "tbb") + grid("nbmontage", structure="splithash"))
    assert [(series.label, series.look.colour, series.look.marker) for series in chart.panels[0].series] == [
        ("Montage", "#0072B2", "s"), ("nbMontage", "#D55E00", "o"), ("oneTBB (T)", "#44AA99", (4, 1, 0)),
        ("nbMontage-SS", "#D55E00", "o")]
    assert chart.notes == ["Montage, nbMontage: our own protocol, not the published one."]


NEW = {"label": "nbMontage (ours)", "rank": 45, "caches": "volatile", "warm_up_us": 0, "sync_pattern": "fixed",
       "sync_every": 10}


def test_old_rows_are_mixed_and_compared_with_new_ones(tmp_path):
    old, new = grid("nbmontage", sync_every=10), grid("nbmontage", factor=2, **NEW)
    (panel,) = chart_of(tmp_path, old + new + grid("soft", sync_every=10)).panels
    assert [series.label for series in panel.series] == ["nbMontage (ours)", "SOFT"]

    write_results(tmp_path / "old" / "e.csv", old)
    write_results(tmp_path / "new" / "e.csv", new)
    assert main([str(tmp_path / "new"), "--compare", str(tmp_path / "old")]) == 0
    page = (tmp_path / "new" / "comparison" / "comparison.html").read_text()
    assert page.count("2.00×") == 3 and "nbMontage, old" in page and "nbMontage (ours), new" in page
    assert "nbMontage: our own protocol" in page and "Not the same" not in page


def test_percentiles_and_longest_times_are_a_trials_own_and_empty_ones_are_gaps(tmp_path):
    rows = [{"system": "soft", "op_p99_us": time, "sync_max_us": time} for time in (1, 2, 4, 90)]
    rows.append({"system": "dali", "op_p99_us": "", "sync_max_us": 5})
    chart = chart_of(tmp_path, rows, y=["op_p99_us", "op_p999_us", "sync_max_us"])
    assert [{series.system: series.points[series.system].value for series in panel.series}
            for panel in chart.panels] == [{"soft": 4}, {"soft": 90, "dali": 5}]
    assert "too few samples" in chart.caption and "No trial gave a number for op_p999_us" in chart.caption
    assert len(drawing.draw(chart).axes) == 2


def test_achieved_epochs_and_empty_syncs_are_worked_out(tmp_path):
    rows = [{"system": "a", "label": "A", "epoch_us": 10, "elapsed_seconds": 2, "epochs": 8000, "sync_every": 1,
             "syncs": 400, "empty_syncs": 300, "sync_mean_us": 3}]
    chart = chart_of(tmp_path, rows, y=["achieved_epoch_us", "empty_sync_share", "sync_mean_us"])
    assert [panel.series[0].points["a"].value for panel in chart.panels] == [250, 75, 3]
    assert "leave out syncs that found nothing new: up to 75.0%" in chart.caption


@pytest.mark.parametrize("samples, sampled", [(100, False), (40, True), ("", False)])
def test_the_longest_sync_of_a_sample_is_called_so(tmp_path, samples, sampled):
    rows = [{"system": "a", "label": "A", "sync_every": 1, "syncs": 400, "empty_syncs": 300, "sync_samples": samples,
             "sync_max_us": 3}]
    assert ("that of a sample" in chart_of(tmp_path, rows, y=["sync_max_us"]).caption) == sampled


def test_a_background_thread_without_a_cpu_gets_a_ring(tmp_path):
    rows = [{**row, "background_cpu": "shared" if row["threads"] == 4 else "own"} for row in grid("montage")]
    chart = chart_of(tmp_path, rows)
    (axes,) = drawing.draw(chart).axes
    assert [list(line.get_xdata()) for line in axes.lines if line.get_markerfacecolor() == "none"] == [[4]]
    assert "Rings" in chart.caption


def test_a_ranking_separates_only_what_the_trials_separate(tmp_path):
    speeds = {("a", 0): 100, ("b", 0): 99, ("c", 0): 50, ("a", 300): 10, ("b", 300): 11, ("c", 300): 40}
    rows = [{"system": system, "fence_delay_ns": delay, "ops_per_sec": speed + noise}
            for (system, delay), speed in speeds.items() for noise in (-1, 0, 1)]
    (ranking,) = tables.rankings(chart_of(tmp_path, rows, x="fence-delay"))
    assert [row[1:] for row in ranking.rows] == [["a ≈ b > c", ""], ["c > b ≈ a", "c passes a; c passes b"]]


def test_each_departure_is_set_against_the_step_before(tmp_path):
    rows = [{"system": system, "label": f"S{step}", "mix": mix, "ops_per_sec": 2**step}
            for step, system in enumerate(tables.LADDER) for mix in ("get=1", "put=1")]
    (steps,) = tables.steps(chart_of(tmp_path, rows))
    assert steps.rows == [[f"S{step + 1} over S{step}", "2.00×", "2.00×"] for step in range(4)]


def test_systems_that_ran_unlike_workloads_are_pointed_out(tmp_path):
    chart = chart_of(tmp_path, grid("dram", value_size=64) + grid("soft", value_size=1024))
    assert "Not the same for all points: value size" in chart.caption


def test_a_missing_trial_is_a_gap_and_an_oversubscribed_point_is_hollow(tmp_path):
    rows = [{**row, "oversubscribed": row["threads"] > 2, "status": "timeout" if row["threads"] == 2 else "ok"}
            for row in grid("soft")]
    (axes,) = drawing.draw(chart_of(tmp_path, rows)).axes
    first, gap, last = axes.lines[0].get_ydata()
    assert (first, last) == (1.5, 4.5) and math.isnan(gap)
    assert [list(line.get_xdata()) for line in axes.lines if line.get_markerfacecolor() == "white"] == [[4]]


def test_a_system_without_the_swept_parameter_is_a_level_line(tmp_path):
    rows = [{"system": "nbmontage", "sync_every": every, "ops_per_sec": every} for every in (1, 10)]
    chart = chart_of(tmp_path, [*rows, {"system": "soft", "sync_every": "", "ops_per_sec": 2e6}])
    (panel,), (axes,) = chart.panels, drawing.draw(chart).axes
    assert panel.xs == ["1", "10"] and panel.series[1].level.value == 2
    assert {line.get_marker() for line in axes.lines if line.get_color() == panel.series[1].look.colour} == {"None"}
    assert [(text.get_text(), text.get_position()[0] > 1) for text in axes.texts] == [("SOFT", True)]


def test_a_system_without_a_panels_parameter_is_in_every_panel(tmp_path):
    chart = chart_of(tmp_path, grid("montage", buffer=8) + grid("montage", buffer=64) + grid("dram", buffer=""))
    assert [(panel.title, [series.label for series in panel.series]) for panel in chart.panels] == [
        ("8 buffer entries", ["DRAM (T)", "Montage"]), ("64 buffer entries", ["DRAM (T)", "Montage"])]


def test_panels_share_their_scale_unless_it_would_flatten_one(tmp_path):
    rows = [row for size, factor in ((1, 10), (2, 5), (3, 1)) for row in grid("soft", factor=factor, value_size=size)]
    first, second, third = (axes.get_ylim()[1] for axes in drawing.draw(chart_of(tmp_path, rows, x="threads")).axes)
    assert first == second == pytest.approx(10 * third)


def test_delays_are_labelled_as_a_model(tmp_path):
    assert "A model" in chart_of(tmp_path, grid("soft", fence_delay_ns=100)).caption
    assert "A model" not in chart_of(tmp_path, grid("soft", fence_delay_ns=0)).caption


def test_the_legend_caption_and_notes_cover_neither_data_nor_each_other(tmp_path):
    rows = grid(*first_release.LOOKS) + [row for n in range(9) for row in grid(f"s{n}", note=f"departs {n} " * 20)]
    with drawing.matplotlib.style.context(style.RC):
        figure = drawing.draw(chart_of(tmp_path, rows))
        renderer = figure.canvas.get_renderer()
        boxes = [part.get_window_extent(renderer) for part in (*figure.legends, *figure.texts)]
        assert not any(box.overlaps(figure.axes[0].get_tightbbox(renderer)) for box in boxes)
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
        assert all(0 <= box.x0 and box.x1 <= figure.bbox.x1 for box in boxes)


def test_a_folder_gives_figures_and_one_page_in_which_names_stay_text(tmp_path):
    write_results(tmp_path / "my run.csv", grid("soft", experiment=r"<script>alert($\frac$)</script>"))
    write_results(tmp_path / "lost.csv", grid("soft", status="failed", message="<b>boom</b>"))
    (tmp_path / "notes.csv").write_text("a,b\n")
    assert main([str(tmp_path)]) == 0
    assert (tmp_path / "my run.png").read_bytes().startswith(b"\x89PNG") and not (tmp_path / "lost.png").exists()
    assert (tmp_path / "my run.pdf").read_bytes().startswith(b"%PDF")
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "&lt;b&gt;boom" in page
    assert page.count("src=") == page.count('src="data:image/png') == 1


def test_a_bad_file_or_one_in_the_way_does_not_stop_the_rest(tmp_path, capsys):
    write_results(tmp_path / "bad.csv", [{"system": "soft", "ops_per_sec": "fast"}])
    shutil.copy(write_results(tmp_path / "good.csv", grid("soft")), tmp_path / "photo.csv")
    (tmp_path / "photo.png").write_text("mine")
    assert main([str(tmp_path)]) == 2
    complaints = capsys.readouterr().err
    assert "bad.csv:2: ops_per_sec is 'fast'" in complaints and "photo.png is in the way" in complaints
    assert (tmp_path / "good.png").exists() and (tmp_path / "photo.png").read_text() == "mine"


def test_experiments_that_have_yet_to_run_are_no_fault(tmp_path):
    (tmp_path / "later.csv").write_text("structure,system,threads\n")
    assert main([str(tmp_path)]) == 0
    write_results(tmp_path / "too big.csv", grid("soft", status="skipped"))
    write_results(tmp_path / "first.csv", grid("soft"))
    assert main([str(tmp_path)]) == 0 and (tmp_path / "report.html").read_text().count("No trial has run") == 2


def test_two_folders_are_compared_point_by_point(tmp_path):
    write_results(tmp_path / "old" / "e.csv", 2 * grid("soft", machine_id="m1"))
    write_results(tmp_path / "new" / "e.csv", 2 * grid("soft", factor=3, machine_id="m2"))
    write_results(tmp_path / "new" / "extra.csv", grid("soft"))
    assert main([str(tmp_path / "new"), "--compare", str(tmp_path / "old")]) == 0
    page = (tmp_path / "new" / "comparison" / "comparison.html").read_text()
    assert page.count("3.00× (") == 3 and "In one folder only: extra" in page
    assert "faster at 2 points, no evidence of a difference at 1 point" in page  # whose trials differ twofold


@pytest.mark.parametrize("arguments, message", [(["absent"], "does not exist"), (["."], "no CSV files"),
                                                ([], "required")])
def test_a_wrong_call_gets_one_line(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_time_is_an_axis_along_each_trials_samples(tmp_path):
    def mebibytes(*numbers):
        return " ".join(str(number << 20) for number in numbers)

    rows = [{"system": "nbmontage", "seconds": 1, "heap_samples": mebibytes(1, 2, last),
             "index_samples": mebibytes(7, 7, 8)} for last in (3, 5)]
    others = [{"system": "dram", "seconds": 1, "index_samples": mebibytes(1, 1, 1)},
              {"system": "soft", "seconds": 1, "valid": "false"}]
    chart = chart_of(tmp_path, [*rows, *others], x="time")
    heap, index = chart.panels
    assert {x: point.trials for x, point in heap.series[0].points.items()} == {
        "0": [1, 1], "500000": [2, 2], "1000000": [3, 5]}
    assert (len(heap.series), len(index.series)) == (1, 2) and "1 trial failed" in chart.caption
    with pytest.raises(BadInput, match="cannot plot 'op_p99_us'"):
        chart_of(tmp_path, rows, x="time", y=["op_p99_us"])
    with pytest.raises(BadInput, match="--samples"):
        chart_of(tmp_path, grid("dram"), x="time")
    with pytest.raises(BadInput, match="numbers with spaces"):
        chart_of(tmp_path, [{**rows[0], "heap_samples": "1 two"}], x="time")


def test_throughput_is_drawn_at_the_middle_of_each_interval(tmp_path):
    rows = [{"system": "soft", "seconds": 2, "ops_per_sec": 9e9, "ops_per_sec_samples": "1e+06 3000000.0",
             "index_samples": "0 0 1048576"}]
    speed, index = chart_of(tmp_path, rows, x="time").panels
    assert {x: point.value for x, point in speed.series[0].points.items()} == {"500000": 1, "1500000": 3}
    assert index.xs == ["0", "1000000", "2000000"]


def test_trials_that_end_at_a_count_are_aligned_by_the_operations_done(tmp_path):
    # The pause falls in the second quarter of the operations, which takes 1/3 + 1 + 1/3 intervals.
    rows = [{"system": "soft", "operations": 8, "ops_per_sec_samples": samples}
            for samples in ("3000000 0 3000000 2000000", "6000000 0 6000000 4000000")]
    chart = chart_of(tmp_path, rows, x="time")
    points = chart.panels[0].series[0].points
    assert chart.layout.x == "progress" and list(points) == ["12.5", "37.5", "62.5", "87.5"]
    assert [point.low for point in points.values()] == pytest.approx([3, 1.2, 3, 2])
    assert [point.high for point in points.values()] == pytest.approx([6, 2.4, 6, 4])


def test_no_bar_stands_on_one_trial(tmp_path):
    chart = chart_of(tmp_path, [{"system": system, "ops_per_sec": speed}
                                for system, speed in (("soft", 1e6), ("dali", 2e6), ("dali", 4e6))])
    assert [bar.get_height() for bar in drawing.draw(chart).axes[0].patches] == [3]
    assert "one trial has no bar" in chart.caption


@pytest.mark.parametrize("x", ["threads", "system", "sync_every", "time"])
def test_starved_and_unchecked_points_are_marked_in_lines_bars_and_levels(tmp_path, x):
    cells = {"seconds": 1, "ops_per_sec_samples": "1 2"}
    rows = grid("soft", starved="true", **cells) + grid("dali", sync_every=1, **cells) + grid("dram", **cells)
    rows += grid("pibench", structure="plugin", plugin="a.so#0123abcd", valid="unchecked", **cells)
    chart = chart_of(tmp_path, [row for row in rows if row["threads"] == 1], x=x)
    figure = drawing.draw(chart)
    marked = {(text.get_color(), text.get_text()[-1]) for axes in figure.axes for text in axes.texts}
    assert {(series.label, mark) for series in chart.legend for mark in "†?" if (series.look.colour, mark) in marked} \
        == {("SOFT", "†"), ("a.so (unchecked)", "?")}
    assert "† a trial was starved of CPU; ? the results were not checked" in [text.get_text() for text in figure.texts]
