"""Figures, captions and tables for a paper, and the user's choice of series."""

import itertools
import json
import re

import numpy
import pytest
from hypothesis import given, settings, strategies
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from scipy import stats

from montage_plot import drawing, first_release, parts, tables, views
from montage_plot.chart import chart_for
from montage_plot.cli import main
from montage_plot.layout import Choices
from montage_plot.results import load
from montage_plot.style import Style
from support import FIXTURES, grid, write_results

PAPER = Style(for_paper=True)


def plug_in(file, **cells):
    return grid("pibench", **{"structure": "plugin", "plugin": file, "label": file, "guarantee": "strict", **cells})


def charts_of(tmp_path, rows, for_paper=False, **choices):
    results = load(write_results(tmp_path / "e.csv", rows))
    return [chart_for(view, Choices(**choices)) for view in views.views(results, Choices(**choices), for_paper)]


def legend(chart):
    return [series.label for series in chart.legend]


def plot(tmp_path, rows, *options):
    return main([str(write_results(tmp_path / "e.csv", rows)), *options])


def files(folder):
    return {path.name for path in folder.glob("e*") if path.suffix != ".csv"}


@pytest.mark.parametrize("options, inches", [([], 3.33), (["--width", "17.78cm"], 7), (["--width=216.81pt"], 3)])
def test_a_figure_for_a_paper_has_the_width_and_truetype_fonts(tmp_path, options, inches):
    assert plot(tmp_path, grid("soft"), "--style", "paper", *options) == 0
    pdf = (tmp_path / "e.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(72 * inches)
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.parametrize("options, message", [
    (["--width", "wide"], "such as 3.33in"), (["--width", "0"], "1.5 to 24 inches"), (["--width=nan"], "no length"),
    (["--label", "soft"], "renames nothing"), (["--only", "sofd"], "did you mean 'soft'"),
    (["--baseline", "hash"], "names several systems; choose from dali, soft")])
def test_a_wrong_option_names_its_remedy(tmp_path, capsys, options, message):
    assert plot(tmp_path, grid("soft", "dali"), *options) == 2
    assert message in capsys.readouterr().err


MANY = grid(*first_release.LOOKS)
SHAPES = {
    "lines": (MANY + plug_in("a rather long name for a plug-in that will not fit on one line of a legend.so"), {}),
    "bars": ([row for structure in ("hash", "tree", "skiplist") for row in grid("soft", "dali", structure=structure)],
             {"x": "structure"}),
    "systems": ([row for row in MANY if row["threads"] == 1], {"x": "system"}),
    "levels": ([row for row in MANY + grid("a", sync_every=1) + grid("a", sync_every=100) if row["threads"] == 1],
               {"x": "sync_every"}),
    "measures": (grid("soft", "dali", media_blocks_per_op=2, op_p999_us=3),
                 {"y": ["media_blocks_per_op", "op_p999_us", "ops_per_sec"], "scale": "log"})}


@pytest.mark.parametrize("shape", SHAPES)
def test_all_text_has_7_points_and_lies_within_the_column_and_clear_of_the_legend(tmp_path, shape):
    rows, choices = SHAPES[shape]
    with drawing.matplotlib.style.context(PAPER.rc):
        figure = drawing.draw(parts.split(charts_of(tmp_path, rows, **choices)[0], PAPER)[0], PAPER)
        renderer = figure.canvas.get_renderer()
        assert min(text.get_size() for text in figure.findobj(Text) if text.get_text()) >= 7
        boxes = [part.get_tightbbox(renderer) for part in (*figure.axes, *figure.legends, *figure.texts)]
        boxes += [axes.yaxis.label.get_window_extent(renderer) for axes in figure.axes]
    boxes = [box for box in boxes if box.width]
    assert all(figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes[:-len(figure.axes)], 2))


def test_series_differ_without_their_colours(tmp_path):
    rows = grid("soft") + [row for number in range(8) for row in plug_in(f"{number}.so")]
    (axes,) = drawing.draw(charts_of(tmp_path, rows)[0], PAPER).axes
    curves = [line for line in axes.lines if line.get_linestyle() != "None"]
    markers = [container[0].get_marker() for container in axes.containers]
    assert len({(marker, str(line._unscaled_dash_pattern)) for marker, line in zip(markers, curves)}) == 9
    assert max(numpy.dot(to_rgb(line.get_color()), (0.3, 0.59, 0.11)) for line in curves) < 0.51


def test_the_legend_and_the_table_give_each_guarantee(tmp_path):
    rows = grid("dram", "nbmontage", "clevel", "mine") + plug_in("a.so") + plug_in("b.so", guarantee="none")
    (chart,) = charts_of(tmp_path, rows)
    figure = drawing.draw(chart, PAPER)
    assert {heading.get_text(): [text.get_text() for text in line.texts]
            for heading, line in zip(figure.texts, figure.legends)} == {
        "transient:": ["DRAM (T)", "b.so"], "buffered:": ["nbMontage"], "completed:": ["CLevel"], "strict:": ["a.so"],
        "not stated:": ["mine"]}
    assert [row[1] for row in tables.for_print(chart)[0][0].rows] == [
        "transient", "buffered", "completed", "not stated", "strict", "transient"]


def test_the_caption_file_has_the_title_the_medium_and_the_notes_as_latex(tmp_path):
    rows = grid("mine", plot_title="50% of R&D_1", label="Bε {x}", note="cheaper than the paper's port", epoch_us=100)
    assert plot(tmp_path, rows, "--style", "paper") == 0
    caption = (tmp_path / "e.caption.tex").read_text()
    for words in (r"50\% of R\&D\_1.", "not persistent memory", r"100 $\mu$s", "DISC 2021",
                  r"B$\epsilon$ $\{$x$\}$: cheaper than the paper's port."):
        assert words in caption
    assert caption.isascii() and "\n\n" not in caption


def test_series_are_chosen_and_renamed_by_any_of_their_names(tmp_path):
    rows = grid("dram", "soft", "dali") + grid("dram", structure="tree") + plug_in("lib/libmine.so#0123abcd")
    cells = {"plot_series": "system structure", "plot_only": json.dumps(["dram/tree", "DALÍ", "libmine.so"]),
             "plot_labels": json.dumps({"libmine.so": "Mine", "dali": "D", "tree": "BST", "plugin": "own"})}
    rows = [{**row, **cells} for row in rows]
    assert legend(charts_of(tmp_path, rows)[0]) == ["DRAM (T), BST", "D", "Mine, own"]
    (chart,) = charts_of(tmp_path, rows, only=["Mine2"], baseline="soft", labels={"libmine.so": "Mine2"})
    assert legend(chart) == ["SOFT", "Mine2, own"]


def test_the_structure_that_most_systems_ran_comes_first_unnamed_and_solid(tmp_path):
    rows = grid("soft", "dali", structure="tree") + grid("dram", structure="btree")
    (chart,) = charts_of(tmp_path, rows, series=["system", "structure"])
    assert [(series.label, series.variant) for series in chart.legend] == [
        ("SOFT", 0), ("Dalí", 0), ("DRAM (T), btree", 1)]
    assert "Where the legend names no structure: tree." in chart.caption


def test_a_plug_in_has_its_label_or_its_files_name_and_a_digest_only_beside_its_namesake(tmp_path):
    rows = plug_in("a.so#00000000") + plug_in("b.so#00000000", label="B") + plug_in("c.so#00000001")
    assert legend(charts_of(tmp_path, rows + plug_in("c.so#00000002"))[0]) == [
        "a.so", "B", "c.so [c.so#00000001]", "c.so [c.so#00000002]"]


def test_a_paper_does_not_call_our_protocol_its_own(tmp_path):
    rows = grid("nbmontage", label="nbMontage (ours)") + plug_in("a.so", label="Tree (ours)")
    assert legend(charts_of(tmp_path, rows, for_paper=True)[0]) == ["nbMontage (revised)", "Tree (ours)"]
    assert legend(charts_of(tmp_path, rows, for_paper=True, labels={"nbmontage": "N"})[0])[0] == "N"


def test_a_misspelt_name_in_a_config_gets_a_warning_and_a_damaged_cell_a_refusal(tmp_path, capsys):
    assert plot(tmp_path, grid("soft", "dali", plot_only='["soft", "dalli"]')) == 0
    assert "has no series 'dalli'; did you mean 'dali'?" in capsys.readouterr().err
    for column, cell in (("plot_only", "soft"), ("plot_labels", "[1]"), ("plot_also", '[{"plot_x": 3}]')):
        assert plot(tmp_path, grid("soft", **{column: cell})) == 2
        assert f"{column} is" in capsys.readouterr().err


def test_further_figures_inherit_all_but_the_choice_of_series(tmp_path):
    also = [{"plot_title": "Rest", "plot_only": '["dali"]'}, {"plot_y": "fences_per_op"}]
    rows = grid("soft", "dali", "mine", fences_per_op=1, plot_without='["dali"]', plot_also=json.dumps(also),
                plot_labels='{"dali": "D"}')
    assert [(chart.title, chart.layout.measures, legend(chart)) for chart in charts_of(tmp_path, rows)] == [
        ("e", ["ops_per_sec"], ["SOFT", "mine"]), ("Rest", ["ops_per_sec"], ["D"]),
        ("e-fig3", ["fences_per_op"], ["SOFT", "D", "mine"])]
    assert list(map(legend, charts_of(tmp_path, rows, y=["ops_per_sec"]))) == [["SOFT", "D", "mine"]]


def test_the_first_figure_that_has_trials_takes_the_experiments_name(tmp_path):
    assert plot(tmp_path, grid("soft", plot_without='["soft"]', plot_also="[{}]")) == 0
    assert files(tmp_path) == {"e.png", "e.pdf"}


@settings(max_examples=8)
@given(strategies.integers(1, 30), strategies.integers(1, 7), strategies.integers(1, 3), strategies.booleans(),
       strategies.sampled_from(["threads", "mix"]))
def test_the_parts_of_a_figure_are_small_and_have_every_point_and_each_the_baseline(tmp_path, systems, sizes, measures,
                                                                                    for_paper, x):
    names = ["ops_per_sec", "fences_per_op", "flushes_per_op"][:measures]
    rows = [{"system": f"s{system}", "value_size": size, x: at, **dict.fromkeys(names, 1)}
            for system in range(systems) for size in range(sizes) for at in (1, 2, 3)]
    (chart,) = charts_of(tmp_path, rows, x=x, y=names, baseline="s0")
    cut = parts.split(chart, Style(for_paper))

    def points(charts):
        return {(panel.key, panel.measure, series.key, x) for each in charts for panel in each.panels
                for series in panel.series for x in series.points}
    assert points(cut) == points([chart])
    assert all(len(part.legend) <= 12 and len(part.panels) <= (6 if for_paper else 9) for part in cut)
    assert all("s0" in legend(part) for part in cut)


def test_a_group_of_bars_stays_in_one_part(tmp_path):
    rows = [{"system": f"s{number}", "structure": structure, "ops_per_sec": 1}
            for structure, numbers in (("a", range(9)), ("b", (0, 1)), ("c", (0, *range(9, 16)))) for number in numbers]
    cut = parts.split(charts_of(tmp_path, rows, x="structure")[0], Style())
    assert [(part.panels[0].xs, len(part.legend)) for part in cut] == [(["a", "b"], 9), (["c"], 8)]


def test_files_of_an_earlier_call_are_refreshed_or_withdrawn_and_the_users_are_left(tmp_path, capsys):
    assert plot(tmp_path, MANY, "--style=paper", "--table=latex") == 0
    assert files(tmp_path) == {"e.tex", "e.table-caption.tex", *(f"{stem}.{suffix}" for stem in ("e", "e-part2")
                                                                 for suffix in ("png", "pdf", "caption.tex"))}
    (tmp_path / "e-part3.pdf").write_text("mine")
    assert plot(tmp_path, grid("soft", factor=7)) == 0
    assert files(tmp_path) == {"e.png", "e.pdf", "e.tex", "e.table-caption.tex", "e-part3.pdf"}
    table = (tmp_path / "e.tex").read_text()
    assert r"SOFT & strict & 10.5$\pm$4.9 & 17.5$\pm$4.9 & 31.5$\pm$4.9 \\" in table

    (tmp_path / "e.tex").write_text(paper := "\\documentclass{article}\n" + table)
    assert plot(tmp_path, grid("soft"), "--table=latex") == 2 and "e.tex is in the way" in capsys.readouterr().err
    assert (tmp_path / "e.tex").read_text() == paper


def test_a_table_gives_each_ratio_to_the_baseline_with_a_corrected_p_value(tmp_path):
    speeds = {("soft", 1): (10, 11, 12), ("soft", 2): (20, 22, 24), ("a|b", 1): (20, 22, 24), ("a|b", 2): (21, 22, 23)}
    rows = [{"system": system, "threads": threads, "ops_per_sec": 1e6 * speed}
            for (system, threads), some in speeds.items() for speed in some]
    assert plot(tmp_path, rows, "--baseline=soft", "--table=markdown", "--table=latex") == 0
    one, two = re.findall(r"\| a\\\|b \| not stated \| 22.0 \| (\S+) \((\S+)–(\S+)\) \| (\S+) \|",
                          (tmp_path / "e.md").read_text())
    # Both means have a relative variance of 1/363, which gives 4 degrees of freedom.
    error = (2 / 363) ** 0.5
    assert list(map(float, one)) == pytest.approx([2, 2 / 2.71828 ** (stats.t.isf(0.0125, 4) * error),
                                                   2 * 2.71828 ** (stats.t.isf(0.0125, 4) * error),
                                                   round(4 * stats.t.sf(0.6931 / error, 4), 3)], rel=0.005)
    assert (two[0], two[3]) == ("1.00", "1.000")
    assert f"& 2.00 ({one[1]}--{one[2]}) & {one[3]} " in (tmp_path / "e.tex").read_text()
    assert "corrected for the 2 ratios" in (tmp_path / "e.table-caption.tex").read_text()


def test_a_wide_table_goes_on_below_with_every_number_and_a_long_one_gets_a_warning(tmp_path, capsys):
    rows = [{"system": f"s{system}", "threads": threads, "ops_per_sec": 1e6 * (100 + 40 * system + threads)}
            for system in range(6) for threads in range(1, 41)]
    assert plot(tmp_path, rows, "--table=latex") == 0
    table = (tmp_path / "e.tex").read_text()
    assert sorted(map(int, re.findall(r"& (\d{3}) ", table))) == list(range(101, 341))
    assert "{@{}llrrr@{}}" in table and "may not fit on a page" in capsys.readouterr().err


def test_each_series_meets_the_baseline_that_ran_as_it_did(tmp_path):
    rows = [row for size in (1, 10) for system, factor in (("soft", 1), ("dali", 3))
            for row in grid(system, factor=factor * size, value_size=size)]
    (chart,) = charts_of(tmp_path, rows, x="threads", series=["system", "value_size"], baseline="soft")
    assert {row[3].split()[0] for table in tables.against_baseline(chart) for row in table.rows} == {"baseline", "3.00"}


@pytest.mark.parametrize("source, baseline, rows", [
    ("results-1.0/value-sizes.csv", "dram", ["DRAM (T) | transient", "nbMontage | buffered"]),
    ("results-1.1/rivals.csv", "clevel", ["nbMontage (revised) | buffered | 0.783 | 2.31 (0–∞) | 0.738",
                                          "CLevel | completed | 0.340 | baseline", "libmine.so | not stated | 0.488"])])
def test_the_results_of_each_release_can_be_printed(tmp_path, source, baseline, rows):
    source = FIXTURES / source
    assert main([str(source), f"--out={tmp_path}", "--style=paper", "--table=markdown", f"--baseline={baseline}"]) == 0
    assert all(row in (tmp_path / f"{source.stem}.md").read_text() for row in rows)
    assert (tmp_path / f"{source.stem}.pdf").exists()


@pytest.mark.parametrize("options", [[], ["--baseline=soft"], ["--x=system"]])
def test_every_table_marks_an_unchecked_row_and_no_other(tmp_path, options):
    assert plot(tmp_path, grid("soft") + plug_in("a.so", valid="unchecked"), "--table=latex", "--table=markdown",
                *options) == 0
    for name in ("e.tex", "e.md", "report.html"):
        rows = [line for line in (tmp_path / name).read_text().splitlines() if re.search(r"strict( [&|]|</td>)", line)]
        assert {("a.so" in row, "(unchecked)" in row, "?" in row) for row in rows} == {(True,) * 3, (False,) * 3}
