"""Stands in for montage-bench where a test needs a trial to hang, crash or not fit, or another machine.

Each trial is logged to $FAKE_LOG. $FAKE_FAULTS holds entries such as hang:soft, which apply to that system.
A fault `starveN` starves each of the first N trials that are logged."""

import os
import sys
import time

MAPS = "dram nvm montage nbmontage izraelevitz nvtraverse flit"
SYSTEMS = {"hash": f"{MAPS} soft nvmsoft clevel dali tbb null", "tree": MAPS, "skiplist": MAPS,
           "queue": "dram nvm montage nbmontage friedman", "splithash": "dram nvm montage nbmontage",
           "lockedhash": "dram montage", "lockedqueue": "dram montage", "plugin": "pibench"}
IS_FIRST_RELEASE = "FAKE_FIRST_RELEASE" in os.environ
ON_A_NODE = "SLURM_JOB_ID" in os.environ


def show(*rows):
    for row in (rows[0], *(row.values() for row in rows)):
        print(",".join(f'"{cell}"' for cell in row))


def refuse(message):
    print(f"montage-bench: {message}", file=sys.stderr)
    sys.exit(2)


def place(flags):
    """A directory is named after its medium, and one under /nodes is on the compute nodes alone."""
    usual = "/dev/shm" if "heap-node" in flags else os.environ.get("FAKE_DAX_MOUNT", "/dev/shm")
    path = flags.get("heap-dir") or os.environ.get("PMEM") or usual
    if path.startswith("/nowhere") or path.startswith("/nodes") and not ON_A_NODE:
        refuse(f"cannot use the heap directory '{path}'")
    return {"medium": "tmpfs" if path == "/dev/shm" else os.path.basename(path), "heap_dir": path}


def doctor(flags):
    topology = os.environ.get("FAKE_NODE_TOPOLOGY" if ON_A_NODE else "FAKE_TOPOLOGY", "2 2 1")
    task = int(os.environ.get("SLURM_ARRAY_TASK_ID", 0))
    models = os.environ.get("FAKE_CPUS", "Fake CPU").split(",")
    facts = dict(version="1.0.0", commit="1234e56", compiler="GCC 12", cpu=models[task % len(models)],
                 **dict(zip(("cpus", "cores", "packages", "package_cpus"), topology.split())),
                 governor="performance", kernel="6.1", memory_bytes=2**34, **place(flags))
    show(*({"item": item, "value": value, "advice": ""} for item, value in facts.items()))


def file_cells(flags):
    names = {flag.replace("-", "_"): os.path.basename(flags[flag]) for flag in ("ycsb", "plugin", "key-file", "replay")
             if flag in flags}
    return {flag: "'" * name.startswith("=") + name for flag, name in names.items()}


def dry_run(flags):
    fits = int(flags.get("items", 0)) < 10**7
    row = {"fits": str(fits).lower(), "reason": "" if fits else "needs more memory than there is"}
    if "ycsb" in flags and not IS_FIRST_RELEASE:
        with open(flags["ycsb"], encoding="latin-1") as file:
            properties = dict(line.strip().split("=") for line in file if "=" in line)
        row.update(file_cells(flags), seconds=properties.get("maxexecutiontime", ""),
                   operations=properties.get("operationcount", ""), prefill=properties["recordcount"])
    show(row)


def trial(command, flags):
    system = flags["system"]
    entries = (entry.split(":") for entry in os.environ.get("FAKE_FAULTS", "").split())
    faults = [fault for fault, victim in entries if victim == system]
    with open(os.environ.get("FAKE_LOG", os.devnull), "a") as log:
        print(os.getpid(), system, *sys.argv[1:], file=log)
    while "hang" in faults:
        time.sleep(1)
    if "crash" in faults:
        os.kill(os.getpid(), 9)
    if "silent" in faults:
        return 0
    if "rebuild" in faults:
        with open(flags["plugin"], "a") as plugin:
            plugin.write("again")
    threads = int(flags.get("threads", 1))
    row = {"structure": flags["structure"], "system": system, "threads": threads, **place(flags), **file_cells(flags),
           "oversubscribed": str(threads > 2).lower(), "valid": str("invalid" not in faults).lower()}
    if flags.get("check") == "off":
        row["valid"] = "unchecked"
    for fault in (fault for fault in faults if fault.startswith("starve")):
        with open(os.environ["FAKE_LOG"]) as log:
            row["starved"] = str(len(log.readlines()) <= int(fault.removeprefix("starve"))).lower()
    speed = 1e5 * len(system) * threads + int(flags["seed"])
    measures = {"run": {"ops_per_sec": speed}, "crash": {"violations": 0}}
    show({**row, **measures.get(command, {"total_seconds": 1e5 / speed})})
    return "a library's chatter\nmontage-bench: a key is missing; report this" if "invalid" in faults else 0


def main(command, *words):
    valued = [word for word in words if word not in ("--load", "--transactions")]
    flags = {flag[2:]: value for flag, value in zip(valued[::2], valued[1::2])}
    if "--left-out" in words:
        return refuse("unknown flag") if IS_FIRST_RELEASE else show({"system": "lmdb", "reason": "no liblmdb"})
    if command == "list":
        return show(*({"structure": name, "system": system, "label": system.upper()}
                      for name in SYSTEMS for system in SYSTEMS[name].split()))
    if command == "doctor":
        return doctor(flags)
    place(flags)
    if int(flags.get("prefill", 0)) > int(flags.get("keys", 10**6)):
        refuse("the prefill is larger than the key range; lower it")
    if ("plugin" in flags) != (flags["structure"] == "plugin"):
        refuse("--plugin and the structure plugin need each other")
    if int(flags.get("heap-node", 0)) >= (4 if ON_A_NODE else 2):
        refuse("there is no such NUMA node")
    return dry_run(flags) if "--dry-run" in words else trial(command, flags)


sys.exit(main(*sys.argv[1:]))
