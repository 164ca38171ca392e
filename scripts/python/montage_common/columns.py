"""The columns of a result file. Every release must open the files of every earlier one, so names are only added."""

Row = dict[str, str]

FORMAT_VERSION = 1

OK, FAILED, TIMEOUT, SKIPPED = "ok", "failed", "timeout", "skipped"

UNCHECKED = "unchecked"  # what `valid` says of a trial with --check off, which has succeeded

# What a trial was asked to do. Those that imply others come first: a YCSB file implies a mix.
PARAMETERS = ("structure", "system", "plugin", "ycsb", "threads", "items", "mix", "distribution", "sync_every",
              "sync_pattern", "epoch_us", "stall_us", "buffer", "value_size", "key_size", "key_shape", "prefill",
              "keys", "buckets", "fence_delay_ns", "line_delay_ns", "caches", "heap_node", "scan_length",
              "operations", "seconds", "warm_up_us", "samples", "crashes", "transaction_size", "heap_size")

# Those that only some systems have. For the others the cell is empty, and the result stands beside any value.
SYSTEM_SPECIFIC = ("plugin", "epoch_us", "buffer", "buckets", "fence_delay_ns", "line_delay_ns", "heap_size")

# Rows that differ in any of these come from unlike machines or builds, and are never averaged.
MACHINE = ("cpu", "cpus", "cores", "packages", "memory_gib", "governor", "kernel", "huge_pages", "flush_instruction",
           "medium", "heap_dir", "environment")
BUILD = ("version", "commit", "compiler", "build_type", "allocator")

# Where a trial's threads ran. It follows from the parameters and the machine, so it never tells points apart.
PLACEMENT = ("worker_packages", "package_cpus", "background_cpu", "background_remote")

# How a system and its structure are shown, as the program that ran them says.
LOOK = ("label", "structure_label", "colour", "marker", "rank", "note", "guarantee")

# The config's [plot] table travels in the rows, so that the CSV alone gives the figure.
# Names of series may hold spaces, so plot_labels and plot_only are JSON, as is plot_also, a list of such rows.
PLOT = ("plot_title", "plot_x", "plot_y", "plot_series", "plot_scale", "plot_labels", "plot_only", "plot_baseline",
        "plot_also")

# What the user or a failing program wrote, which a spreadsheet must take for neither a number nor a formula.
FREE_TEXT = ("experiment", "profile", "message", "plot_title", "ycsb", "plugin", "label", "structure_label", "note",
             "hottest_line", "plot_labels", "plot_only", "plot_baseline", "plot_also")

# Last in its row, so that a row cut short is told by its id.
TRIAL_ID = "trial_id"
ID_LENGTH = 17

# The column that holds a measure's samples, which are evenly spaced from the trial's start to its end.
SAMPLED = {"heap_used_bytes": "heap_samples", "index_bytes": "index_samples"}
TIME = "time_us"  # an x axis along those, which is never stored

NAMES = ("structure", "system", "status", "medium", "distribution", "command", "sync_pattern", "caches",
         "background_cpu", "key_shape", "guarantee")
TRUTHS = ("valid", "oversubscribed", "background_remote", "starved")
TEXT = frozenset((*FREE_TEXT, *PLOT, *BUILD, *NAMES, *TRUTHS, TRIAL_ID, "mix", "cpu", "governor", "kernel",
                  "huge_pages", "flush_instruction", "heap_dir", "environment", "host", "machine_id", "build_id",
                  "started", "sweep_id", "colour", "marker", *SAMPLED.values()))

# What each command measures; the first is plotted unless the config says otherwise.
_MEMORY = ("peak_rss_bytes", "heap_used_bytes", "heap_huge_bytes", "dram_huge_bytes", "index_bytes")
MEASURES = {
    "run": ("ops_per_sec", "op_p50_us", "op_p99_us", "op_p999_us", "sync_mean_us", "sync_p50_us", "sync_p99_us",
            "sync_max_us", "flushes_per_op", "fences_per_op", "media_blocks_per_op", "ops", "op_samples", "syncs",
            "empty_syncs", "sync_samples", "epochs", "stalls", "commits", "aborts", "final_items", *_MEMORY),
    "recover": ("total_seconds", "scan_seconds", "rebuild_seconds", "recovered", *_MEMORY),
    "crash": ("violations",),
    "traffic": ("transfers_per_op", "hottest_line_per_op"),
}

# Worked out from the measures when drawing, and never stored.
DERIVED = {"run": ("achieved_epoch_us", "empty_sync_share")}
