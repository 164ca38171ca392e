"""Stands in for montage-bench where a test needs a trial to hang, crash or not fit.

Each trial is logged to $FAKE_LOG. $FAKE_FAULTS holds entries such as hang:soft, which apply to that system."""

import os
import sys
import time

MAPS = "dram nvm montage nbmontage izraelevitz nvtraverse flit"
SYSTEMS = {"hash": f"{MAPS} soft nvmsoft clevel dali tbb null", "tree": MAPS, "skiplist": MAPS,
           "queue": "dram nvm montage nbmontage friedman", "splithash": "dram nvm montage nbmontage",
           "lockedhash": "dram montage", "lockedqueue": "dram montage"}


def show(*rows):
    for row in (rows[0], *(row.values() for row in rows)):
        print(",".join(f'"{cell}"' for cell in row))


def doctor():
    cpus, cores, packages = os.environ.get("FAKE_TOPOLOGY", "2 2 1").split()
    task = int(os.environ.get("SLURM_ARRAY_TASK_ID", 0))
    models = os.environ.get("FAKE_CPUS", "Fake CPU").split(",")
    facts = dict(version="1.0.0", commit="1234e56", compiler="GCC 12", cpu=models[task % len(models)], cpus=cpus,
                 cores=cores, packages=packages, governor="performance", kernel="6.1", memory_bytes=2**34,
                 medium="tmpfs", heap_dir="/dev/shm")
    show(*({"item": item, "value": value, "advice": ""} for item, value in facts.items()))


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
    threads = int(flags.get("threads", 1))
    row = {"structure": flags["structure"], "system": system, "threads": threads, "medium": "tmpfs",
           "oversubscribed": str(threads > 2).lower(), "valid": str("invalid" not in faults).lower()}
    speed = 1e5 * len(system) * threads + int(flags["seed"])
    show({**row, **({"ops_per_sec": speed} if command == "run" else {"total_seconds": 1e5 / speed})})
    return "montage-bench: a key is missing; report this" if "invalid" in faults else 0


def main(command, *words):
    flags = {flag[2:]: value for flag, value in zip(words[::2], words[1::2])}
    if command == "list":
        show(*({"structure": name, "system": system} for name in SYSTEMS for system in SYSTEMS[name].split()))
    elif command == "doctor":
        doctor()
    elif int(flags.get("prefill", 0)) > int(flags.get("keys", 10**6)):
        print("montage-bench: the prefill is larger than the key range; lower it", file=sys.stderr)
        return 2
    elif "--dry-run" in words:
        fits = int(flags.get("items", 0)) < 10**7
        show({"fits": str(fits).lower(), "reason": "" if fits else "needs more memory than there is"})
    else:
        return trial(command, flags)


sys.exit(main(*sys.argv[1:]))
