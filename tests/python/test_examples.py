"""montage-kv, montage-bench inspect, salvage and compact, and what the docs say of the examples."""
import csv
import os
import random
import re
import subprocess
import tempfile
import threading
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def heap():
    with tempfile.TemporaryDirectory(dir="/dev/shm", prefix="montage test") as folder:
        yield Path(folder) / "kv.heap"


@pytest.fixture
def kv(programs):
    def run(*arguments, commands=""):
        result = subprocess.run([programs / "montage-kv", *map(str, arguments)], input=commands.encode(),
                                capture_output=True, timeout=120)
        return result.returncode, result.stdout.decode(), result.stderr.decode()
    return run


def start_kv(programs, heap):
    command = [programs / "montage-kv", heap, "8"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)


def inspect(programs, heap):
    return subprocess.run([programs / "montage-bench", "inspect", heap], capture_output=True, text=True, timeout=120)


def test_kv_runs_its_commands_and_keeps_the_result(kv, heap):
    commands = "\ufeffput a 1\r\n\n  put\tb two  words\nput a 3\nget a\nput c 4\ndel c\ndel c\nget c\nsync\nget b"
    assert kv(heap, 1, commands=commands) == (0, "3\n(none)\nsynced\ntwo  words\n", "")
    assert sorted(kv(heap, commands="dump\n")[1].splitlines()) == ["a 3", "b two  words"]


@pytest.mark.parametrize("end", ["\n", "\r", "\r\n"])
def test_kv_takes_every_kind_of_line_end(kv, heap, end):
    status, output, error = kv(heap, 1, commands=end.join(["put a 1", "", "put b 2", "wrong", "get a", "get b", ""]))
    assert (status, output) == (1, "1\n2\n") and error.startswith("montage-kv: line 4: ") and error.count("\n") == 1


def test_kv_reports_input_that_it_cannot_read(programs, heap):
    result = subprocess.run(["sh", "-c", '"$0" "$1" 1 </', programs / "montage-kv", heap], capture_output=True,
                            text=True, timeout=120)
    assert result.returncode == 1 and "cannot read standard input" in result.stderr


@pytest.mark.parametrize("line", ["put", "put k", "get", "get k v", "del k v", "sync now", "dump k", "set k v"])
def test_kv_names_a_bad_line_and_goes_on(kv, heap, line):
    status, output, error = kv(heap, 1, commands=f"put k 1\n{line}\ndump\n")
    assert (status, output) == (1, "k 1\n")
    assert re.fullmatch(r"montage-kv: line 2: .*; use put K V.*\n", error)


def test_kv_survives_a_full_heap_and_can_grow_it(kv, heap):
    commands = f"put small 1\nput large {'x' * 1_500_000}\n"
    status, _, error = kv(heap, 1, commands=commands)
    assert status == 1 and "line 2" in error and "no room" in error
    assert kv(heap, 4, commands="get small\n" + commands) == (0, "1\n", "")


def test_kv_refuses_a_wrong_call(kv, heap):
    for arguments in [[], ["--heap"], [heap, "0"], [heap, "1G"], [heap, "-1"], [heap, "1" * 30], [heap, "1", "2"]]:
        status, output, error = kv(*arguments)
        assert (status, output, error.count("\n")) == (2, "", 1)
    assert not heap.exists()


def test_a_foreign_file_is_refused_and_left_alone(kv, programs, heap):
    heap.write_text("my notes\n")
    refusal = f"{heap} is not a Montage heap; choose another name for a new heap\n"
    assert kv(heap, commands="put a 1\n") == (1, "", "montage-kv: " + refusal)
    result = inspect(programs, heap)
    assert (result.returncode, result.stdout, result.stderr) == (1, "", "montage-bench: " + refusal)
    assert heap.read_text() == "my notes\n"


def test_a_heap_is_refused_while_open_then_shows_as_crashed_then_as_clean(kv, programs, heap):
    with start_kv(programs, heap) as owner:
        owner.stdin.write(b"put a 1\nput b 2\nsync\n")
        assert owner.stdout.readline() == b"synced\n"
        before = heap.read_bytes()
        assert "already open" in kv(heap, commands="del a\n")[2]
        assert "already open" in inspect(programs, heap).stderr
        owner.kill()
    for state in ["crashed", "clean"]:
        (row,) = csv.DictReader(inspect(programs, heap).stdout.splitlines())
        assert state == "clean" or heap.read_bytes() == before
        assert 0 < int(row.pop("heap_used_bytes")) < 8 << 20 and int(row.pop("epoch")) > 1
        assert row == {"format_version": "2", "layout": "montage", "state": state, "heap_size": str(8 << 20),
                       "tag": "32769", "name": "kv", "type": "map<string,string>", "items": "2", "bytes": "128"}
        assert kv(heap)[0] == 0


def test_a_closed_standard_stream_does_not_touch_the_heap(kv, programs, heap):
    assert kv(heap, 1, commands="put colour red\n")[0] == 0
    for closing in [">&-", "2>&-", "<&-", ">&- 2>&-"]:
        subprocess.run(["sh", "-c", f'"$0" "$1" {closing}', programs / "montage-kv", heap], input=b"dump\nwrong\n",
                       capture_output=True, timeout=120)
        assert kv(heap, commands="dump\n") == (0, "colour red\n", "")


def test_salvage_copies_what_inspect_refuses_and_lists_the_rest(kv, programs, heap):
    def salvage(new):
        return subprocess.run([programs / "montage-bench", "salvage", heap, heap.with_name(new)], capture_output=True,
                              text=True, timeout=120)

    assert kv(heap, 1, commands="put a apple\nput b banana\n")[0] == 0
    assert salvage("whole").stdout == "offset,name,key,key_hex,cause\n"
    damaged = heap.read_bytes().replace(b"banana", b"bandna")
    heap.write_bytes(damaged)
    refusal = inspect(programs, heap)
    assert refusal.returncode == 1 and "salvage" in refusal.stderr
    result = salvage("rescued")
    (row,) = csv.DictReader(result.stdout.splitlines())
    assert (result.returncode, row["name"], row["key"], row["key_hex"]) == (0, "kv", "b", "62")
    assert kv(heap.with_name("rescued"), commands="dump\n") == (0, "a apple\n", "")
    again = salvage("rescued")
    assert (again.returncode, again.stdout) == (1, "") and "exists" in again.stderr
    assert heap.read_bytes() == damaged


def compact(programs, heap):
    return subprocess.run([programs / "montage-bench", "compact", heap], capture_output=True, text=True, timeout=120)


def test_compact_makes_room_and_keeps_every_item(kv, programs, heap):
    fill = "".join(f"put {key} {key}\n" for key in range(14_000))
    thin = "".join(f"del {key}\n" for key in range(14_000) if key % 20)
    large = f"put large {'x' * 500_000}\n"
    assert kv(heap, 1, commands=fill + thin)[0] == 0
    assert kv(heap, commands=large)[0] == 1
    (row,) = csv.DictReader(compact(programs, heap).stdout.splitlines())
    assert 10 * int(row["heap_used_bytes"]) < int(row["heap_used_bytes_before"]) < int(row["heap_size"]) == 1 << 20
    assert set(kv(heap, commands="dump\n")[1].splitlines()) == {f"{key} {key}" for key in range(0, 14_000, 20)}
    assert kv(heap, commands=large)[0] == 0


def test_compact_refuses_a_missing_open_or_damaged_heap_and_changes_nothing(kv, programs, heap):
    assert compact(programs, heap).returncode == 1 and not heap.exists()
    with start_kv(programs, heap) as owner:
        owner.stdin.write(b"put b banana\nsync\n")
        assert owner.stdout.readline() == b"synced\n"
        assert "already open" in compact(programs, heap).stderr
    damaged = heap.read_bytes().replace(b"banana", b"bandna")
    heap.write_bytes(damaged)
    result = compact(programs, heap)
    assert (result.returncode, result.stdout) == (1, "") and "salvage" in result.stderr
    assert heap.read_bytes() == damaged


def states_along(items, commands):
    """After each number of commands, the number of syncs among them and the items."""
    items, syncs = dict(items), 0
    yield syncs, items
    for command, *words in commands:
        if command == "put":
            items[words[0]] = words[1]
        elif command == "del":
            items.pop(words[0], None)
        else:
            syncs += 1
        yield syncs, items


def feed(process, commands):
    try:
        process.stdin.writelines(f"{' '.join(command)}\n".encode() for command in commands)
    except BrokenPipeError:
        pass


def test_kill_9_leaves_a_prefix_with_all_that_was_synced(kv, programs, heap):
    chance, items = random.Random(1), {}
    for life in range(25):
        commands = []
        for step in range(1500):
            key = f"k{chance.randrange(50)}"
            put = ["put", key, f"{life}.{step}." + "v" * chance.choice([0, 100, 2000])]
            commands += chance.choices([put, ["del", key], ["sync"]], [30, 10, 1])
        with start_kv(programs, heap) as process:
            feeder = threading.Thread(target=feed, args=(process, commands))
            feeder.start()
            awaited = chance.randrange(commands.count(["sync"]) // 2) if life % 5 else 0  # 0 kills it as it opens
            output = b"".join(process.stdout.readline() for _ in range(awaited))
            threading.Event().wait(chance.random() / 300)
            process.kill()
            synced = (output + process.stdout.read()).count(b"synced\n")
            feeder.join()
        status, dump, _ = kv(heap, 8, commands="dump\n")
        found = dict(line.split() for line in dump.splitlines())
        assert status == 0 and synced >= awaited
        assert any(syncs >= synced and state == found for syncs, state in states_along(items, commands))
        items = found


def test_the_stack_is_ported_in_under_30_changed_lines():
    files = [ROOT / "examples" / "stack" / name for name in ["transient.hpp", "durable.hpp"]]
    changes = subprocess.run(["diff", "--side-by-side", "--suppress-common-lines", *files], capture_output=True)
    assert 0 < len(changes.stdout.splitlines()) < 30


@pytest.mark.parametrize("page", ["api.md", "extending.md"])
def test_the_code_in_the_docs_is_that_of_the_examples(page):
    def plain(code):
        return "\n".join(line.strip() for line in code.splitlines())

    sources = [plain(path.read_text()) for path in (ROOT / "examples").rglob("*.?pp")]
    blocks = re.findall(r"```cpp\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert blocks
    for block in blocks:
        assert any(plain(block) in source for source in sources), block


def test_unfit_types_are_refused_at_compile_time_in_plain_words():
    refusals = {"queue<std::vector<int>>": "only std::string and trivially copyable types",
                "queue<Linked>": "a pointer or a view",
                "map<std::string_view, int>": "a pointer or a view",
                "map<int, const char*>": "a pointer or a view",
                "map<Padded, int>": "no padding",
                "map<double, int>": "no floating-point numbers",
                "ordered_map<Padded, int>": "knows no order",
                "ordered_map<std::string_view, int>": "knows no order",
                "ordered_map<std::array<long double, 2>, int>": "knows no order",
                "queue<Wide>": "more than 64 bytes"}
    source = """#include <montage/montage.hpp>
        struct Padded { char first; int second; };
        struct Linked { int number; Linked* next; };
        struct alignas(128) Wide { int number; };
        void open(montage::Store& store) { store.map<int, Padded>("accepted");
        """ + "".join(f'store.{call}("");\n' for call in refusals) + "}"
    compiler = [os.environ.get("CXX", "c++"), "-std=c++20", "-fsyntax-only", "-Iruntime", "-Istructures", "-xc++", "-"]
    output = subprocess.run(compiler, input=source, cwd=ROOT, capture_output=True, text=True).stderr
    errors = [line for line in output.splitlines() if "error: " in line]
    assert len(errors) == len(refusals), output
    for words in refusals.values():
        assert sum(words in line for line in errors) >= list(refusals.values()).count(words), output
