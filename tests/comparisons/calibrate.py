"""Measures, with real trials, how often a comparison errs on this machine as it is now. See plots/README.md."""

import argparse
import json
import statistics
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path[:0] = [str(ROOT / "scripts" / "python"), str(ROOT / "plots")]

from montage_plot.comparison import Comparison  # noqa: E402
from montage_plot.results import join, load  # noqa: E402

CONFIG = """\
trials = {trials}

[parameters]
structure = "plugin"
system = "pibench"
plugin = {plugin}
threads = 1
mix = ["get=50,insert=25,remove=25", "get=100"]
keys = 20_000
key-size = 8
value-size = 8
heap-size = "64M"
seconds = {seconds}
warm-up = "10ms"
"""


def sweep(options, name, percent):
    """Both sides' result files, of a sweep in which a plug-in takes turns with the one that loses nothing."""
    folder, plugins = options.out / name, options.build.absolute() / "tests"
    folder.mkdir(parents=True, exist_ok=True)
    config = folder / "calibration.toml"
    config.write_text(CONFIG.format(plugin=json.dumps(str(plugins / f"libslowed_{percent}.so")), **vars(options)))
    result = subprocess.run([options.build / "bin" / "montage-sweep", config, "--out", folder, "--baseline-plugin",
                             plugins / "libslowed_0.so"], capture_output=True, text=True)
    if result.returncode:
        sys.exit(result.stderr)
    return folder / "calibration.csv", folder / "baseline" / "calibration.csv"


def compare(new, old):
    runs = {"new": load(new), "old": load(old)}
    found = Comparison([(join(runs), ["ops_per_sec"])], "new", "old")
    assert found.tests == 2, found.summary
    return [contrast for _, contrast in found.findings]


def report(title, pairs):
    found = [compare(*pair) for pair in pairs]
    points = [contrast for each in found for contrast in each]
    slower = sum(contrast.verdict("ops_per_sec") == "slower" for contrast in points)
    ratios = sorted(contrast.ratio.value for contrast in points)
    print(f"{title}: {sum(any(contrast.is_significant for contrast in each) for each in found)} of {len(found)} "
          f"comparisons found a difference; slower at {slower} of {len(points)} points; ratios {ratios[0]:.2f} to "
          f"{ratios[-1]:.2f}, median {statistics.median(ratios):.3f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a folder for the sweeps, which go on from where they stopped")
    parser.add_argument("--build", type=Path, default=ROOT / "build", help="with the target slowed_plugins built")
    parser.add_argument("--same", type=int, default=20, help="comparisons of a build with itself")
    parser.add_argument("--slowed", type=int, default=10, help="comparisons with a build that is 10%% slower")
    parser.add_argument("--trials", type=int, default=10, help="of each side at each of two points")
    parser.add_argument("--seconds", type=float, default=0.1, help="of each trial")
    options = parser.parse_args()

    same = [sweep(options, f"same-{number}", 0) for number in range(options.same)]
    if len(same) > 1:
        report("itself, taking turns", same)
        report("itself, run apart", [(later[0], earlier[1]) for earlier, later in zip(same, same[1:] + same[:1])])
    slowed = [sweep(options, f"slowed-{number}", 10) for number in range(options.slowed)]
    if len(slowed) > 1:
        report("10% slower, taking turns", slowed)
        report("10% slower, run apart",
               [(later[0], earlier[1]) for earlier, later in zip(slowed, slowed[1:] + slowed[:1])])


if __name__ == "__main__":
    main()
