"""The columns of a result file. Every release must open the files of every earlier one, so names are only added."""

Row = dict[str, str]

FORMAT_VERSION = 1

OK, FAILED, TIMEOUT, SKIPPED = "ok", "failed", "timeout", "skipped"

UNCHECKED = "unchecked"  # what `valid` says of a trial with --check off, which has succeeded

# What a trial was asked to do. Those that imply others come first: a YCSB file implies a mix.
PARAMETERS = ("structure", "system", "plugin", "ycsb", "replay", "load", "key_file", "threads", "items", "mix",
              "distribution", "skew", "hot_operations", "sync_every", "sync_pattern", "epoch_us", "stall_us", "buffer",
              "value_size", "value_size_min", "key_size", "key_shape", "prefill", "keys", "buckets", "fence_delay_ns",
              "line_delay_ns", "caches", "heap_node", "scan_length", "operations", "seconds", "warm_up_us", "samples",
              "latency_samples", "trace", "crashes", "engine", "crash_medium", "transactions", "transaction_size",
              "compact", "with_failures", "preload", "pool", "check", "heap_size")

# Those that only some systems have. For the others the cell is empty, and the result stands beside any value.
SYSTEM_SPECIFIC = ("plugin", "preload", "pool", "check", "epoch_us", "buffer", "buckets", "fence_delay_ns",
                   "line_delay_ns", "heap_size")

# Rows that differ in any of these come from unlike machines or builds, and are never averaged.
MACHINE = ("cpu", "cpus", "cores", "packages", "memory_gib", "governor", "kernel", "huge_pages", "flush_instruction",
           "medium", "heap_dir", "environment")
BUILD = ("version", "commit", "compiler", "build_type", "allocator")

# Where a trial's threads ran. It follows from the parameters and the machine, so it never tells points apart.
PLACEMENT = ("worker_packages", "package_cpus", "background_cpu", "background_remote")

# How a system and its structure are shown, as the program that ran them says.
LOOK = ("label", "structure_label", "colour", "marker", "rank", "note", "guarantee")

# The config's [plot] table travels in the rows, so that the CSV alone gives the figure.
# Names of series may hold spaces, so their lists and tables are JSON, as is plot_also, a list of such rows.
_PLOT_TEXT = ("plot_labels", "plot_only", "plot_without", "plot_baseline", "plot_also")
PLOT = ("plot_title", "plot_x", "plot_y", "plot_series", "plot_scale", *_PLOT_TEXT)

# What the user or a failing program wrote, which a spreadsheet must take for neither a number nor a formula.
FREE_TEXT = ("experiment", "profile", "message", "plot_title", "ycsb", "plugin", "key_file", "replay", "preload",
             "label", "structure_label", "note", "hottest_line", *_PLOT_TEXT)

# Last in its row, so that a row cut short is told by its id.
TRIAL_ID = "trial_id"
ID_LENGTH = 17

# The column that holds a measure's samples. Those of memory are evenly spaced from the trial's start to its end;
# those of throughput are each of an equal part of it.
SAMPLED = {"heap_used_bytes": "heap_samples", "index_bytes": "index_samples", "ops_per_sec": "ops_per_sec_samples"}
TIME = "time_us"  # an x axis along those, which is never stored

NAMES = ("structure", "system", "status", "medium", "distribution", "command", "sync_pattern", "caches",
         "background_cpu", "key_shape", "guarantee", "pool", "check", "engine", "crash_medium")
TRUTHS = ("valid", "oversubscribed", "background_remote", "starved", "load", "transactions", "compact",
          "with_failures")
TEXT = frozenset((*FREE_TEXT, *PLOT, *BUILD, *NAMES, *TRUTHS, TRIAL_ID, "mix", "cpu", "governor", "kernel",
                  "huge_pages", "flush_instruction", "heap_dir", "environment", "host", "machine_id", "build_id",
                  "started", "sweep_id", "colour", "marker", *SAMPLED.values()))

# What each command measures; the first is plotted unless the config says otherwise.
_MEMORY = ("peak_rss_bytes", "heap_used_bytes", "heap_huge_bytes", "dram_huge_bytes", "index_bytes")
_LATENCIES = tuple(f"{kind}_{percentile}_us" for kind in "op get insert remove put rmw scan push pop".split()
                   for percentile in ("p50", "p99", "p999", "p9999"))
_TRACED = tuple(f"{kind}_{what}_per_op" for kind in ("traced", "needless") for what in ("flushes", "fences"))
MEASURES = {
    "run": ("ops_per_sec", *_LATENCIES, "sync_mean_us", "sync_p50_us", "sync_p99_us", "sync_max_us", "flushes_per_op",
            "fences_per_op", "media_blocks_per_op", "write_amplification", *_TRACED, "cpu_share", "cycles_per_op",
            "instructions_per_op", "cache_misses_per_op", "ops", "updates", "op_samples", "syncs", "empty_syncs",
            "sync_samples", "epochs", "stalls", "commits", "aborts", "final_items", *_MEMORY),
    "recover": ("total_seconds", "scan_seconds", "rebuild_seconds", "recovered", *_MEMORY),
    "crash": ("violations",),
    "traffic": ("transfers_per_op", "hottest_line_per_op"),
}

# Worked out from the measures when drawing, and never stored.
DERIVED = {"run": ("achieved_epoch_us", "empty_sync_share")}
