import math
import shutil

import pytest

from montage_plot import drawing, style
from montage_plot.chart import make_chart
from montage_plot.cli import main
from montage_plot.labels import SYSTEMS
from montage_plot.layout import Choices, choose
from montage_plot.results import load
from support import write_results


def chart_of(tmp_path, rows, **choices):
    results = load(write_results(tmp_path / "e.csv", rows))
    return make_chart(results, choose(results, Choices(**choices)))


def grid(*systems, factor=1, **cells):
    return [{"system": system, "threads": threads, "ops_per_sec": factor * 1e6 * (threads + repeat), **cells}
            for system in systems for threads in (1, 2, 4) for repeat in (0, 1)]


def test_a_point_is_the_mean_and_range_of_its_sound_trials(tmp_path):
    rows = [{"system": "soft", "ops_per_sec": speed} for speed in (1e6, 2e6, 6e6)]
    chart = chart_of(tmp_path, [*rows, {"system": "soft", "ops_per_sec": 9e9, "valid": "false"}])
    (point,) = chart.panels[0].series[0].points.values()
    assert (point.mean, point.low, point.high, point.trials) == (3, 1, 6, 3)
    assert "tmpfs" in chart.caption and "not persistent memory" in chart.caption and "1 trial failed" in chart.caption


@pytest.mark.parametrize("column, cells", [("value_size", (64, 1024)), ("mix", ("get=1", "put=1")),
                                           ("heap_size", (2**30, 2**31)), ("machine_id", ("m1", "m2")),
                                           ("build_id", ("b1", "b2")),
                                           ("medium", ("pmem", "tmpfs")), ("structure", ("hash", "tree"))])
def test_unlike_trials_are_never_averaged(tmp_path, column, cells):
    chart = chart_of(tmp_path, [row for cell in cells for row in grid("dram", **{column: cell})])
    assert (chart.layout.x, chart.layout.panels) == ("threads", [column])
    assert {point.trials for panel in chart.panels for point in panel.series[0].points.values()} == {2}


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
    (panel,) = chart_of(tmp_path, [*rows, {"system": "soft", "sync_every": "", "ops_per_sec": 2e6}]).panels
    assert panel.xs == ["1", "10"] and panel.series[1].level.mean == 2


def test_a_system_without_a_panels_parameter_is_in_every_panel(tmp_path):
    chart = chart_of(tmp_path, grid("montage", buffer=8) + grid("montage", buffer=64) + grid("dram", buffer=""))
    assert [(panel.title, [series.label for series in panel.series]) for panel in chart.panels] == [
        ("8 buffer entries", ["DRAM (T)", "Montage"]), ("64 buffer entries", ["DRAM (T)", "Montage"])]


def test_delays_are_labelled_as_a_model(tmp_path):
    assert "A model" in chart_of(tmp_path, grid("soft", fence_delay_ns=100)).caption
    assert "A model" not in chart_of(tmp_path, grid("soft", fence_delay_ns=0)).caption


def test_every_system_has_its_own_look_and_the_legend_covers_no_data(tmp_path):
    assert all(len(set(looks)) == len(SYSTEMS) for looks in zip(*map(style.look, SYSTEMS)))
    with drawing.matplotlib.style.context(style.RC):
        figure = drawing.draw(chart_of(tmp_path, grid(*SYSTEMS, "my_own")))
        renderer = figure.canvas.get_renderer()
        boxes = [part.get_window_extent(renderer) for part in (*figure.legends, *figure.texts)]
        assert not any(box.overlaps(figure.axes[0].get_tightbbox(renderer)) for box in boxes)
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


def test_two_folders_are_compared_point_by_point(tmp_path):
    write_results(tmp_path / "old" / "e.csv", 2 * grid("soft", machine_id="m1"))
    write_results(tmp_path / "new" / "e.csv", 2 * grid("soft", factor=3, machine_id="m2"))
    write_results(tmp_path / "new" / "extra.csv", grid("soft"))
    assert main([str(tmp_path / "new"), "--compare", str(tmp_path / "old")]) == 0
    page = (tmp_path / "new" / "comparison" / "comparison.html").read_text()
    assert page.count("3.00× *") == 3 and "In one folder only: extra" in page


@pytest.mark.parametrize("arguments, message", [(["absent"], "does not exist"), (["."], "no CSV files"),
                                                ([], "required")])
def test_a_wrong_call_gets_one_line(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
