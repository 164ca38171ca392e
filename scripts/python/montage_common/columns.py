"""The columns of a result file. Every release must open the files of every earlier one, so names are only added."""

Row = dict[str, str]

FORMAT_VERSION = 1

OK, FAILED, TIMEOUT, SKIPPED = "ok", "failed", "timeout", "skipped"

# What a trial was asked to do. Those that imply others come first: a YCSB file implies a mix.
PARAMETERS = ("structure", "system", "ycsb", "threads", "items", "mix", "distribution", "sync_every", "epoch_us",
              "stall_us", "buffer", "value_size", "key_size", "prefill", "keys", "buckets", "fence_delay_ns",
              "line_delay_ns", "scan_length", "operations", "seconds", "crashes", "heap_size")

# Those that only some systems have. For the others the cell is empty, and the result stands beside any value.
SYSTEM_SPECIFIC = ("epoch_us", "buffer", "buckets", "fence_delay_ns", "line_delay_ns", "heap_size")

# Rows that differ in any of these come from unlike machines or builds, and are never averaged.
MACHINE = ("cpu", "cpus", "cores", "packages", "memory_gib", "governor", "kernel", "huge_pages", "flush_instruction",
           "medium", "heap_dir", "environment")
BUILD = ("version", "commit", "compiler", "build_type", "allocator")

# The config's [plot] table travels in the rows, so that the CSV alone gives the figure.
PLOT = ("plot_title", "plot_x", "plot_y", "plot_series", "plot_scale")

# What the user or a failing program wrote, which a spreadsheet must take for neither a number nor a formula.
FREE_TEXT = ("experiment", "profile", "message", "plot_title")

# Last in its row, so that a row cut short is told by its id.
TRIAL_ID = "trial_id"
ID_LENGTH = 17

NAMES = ("structure", "system", "status", "medium", "distribution", "command")
TRUTHS = ("valid", "oversubscribed")
TEXT = frozenset((*FREE_TEXT, *PLOT, *BUILD, *NAMES, *TRUTHS, TRIAL_ID, "ycsb", "mix", "cpu", "governor", "kernel",
                  "huge_pages", "flush_instruction", "heap_dir", "environment", "host", "machine_id", "build_id",
                  "started"))

# What each command measures; the first is plotted unless the config says otherwise.
_MEMORY = ("peak_rss_bytes", "heap_used_bytes", "heap_huge_bytes", "index_bytes")
MEASURES = {
    "run": ("ops_per_sec", "op_p50_us", "op_p99_us", "op_p999_us", "sync_mean_us", "sync_p99_us", "sync_max_us",
            "flushes_per_op", "fences_per_op", "ops", "op_samples", "syncs", "stalls", "final_items", *_MEMORY),
    "recover": ("total_seconds", "scan_seconds", "rebuild_seconds", "recovered", *_MEMORY),
    "crash": ("violations",),
}
