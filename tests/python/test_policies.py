"""A policy that lacks a duty is told which."""
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def first_error(structure, header, base, policy="", operation=""):
    source = f"""#include <montage/policies/locked.hpp>
        #include <montage/structures/{header}.hpp>
        struct Wrong : montage::{base} {{
          using {base}::{base};
          struct Operation : {base}::Operation {{
            explicit Operation(const Wrong& policy) : {base}::Operation(policy) {{}}
            {operation}
          }};
          {policy}
        }};
        static_assert(sizeof(montage::{structure}<Wrong>) > 0);"""
    compiler = [os.environ.get("CXX", "c++"), "-std=c++20", "-fsyntax-only", "-Iruntime", "-Istructures", "-xc++", "-"]
    output = subprocess.run(compiler, input=source, cwd=ROOT, capture_output=True, text=True).stderr
    return next((line for line in output.splitlines() if "error: " in line), "")


@pytest.mark.parametrize("structure, header, base, policy, operation, duty", [
    ("HashTable", "hash_table", "DramPolicy", "void open() = delete;", "", "OpensStructures"),
    ("HashTable", "hash_table", "DramPolicy", "", "void lin_cas() = delete;", "Linearizes"),
    ("LinkedQueue", "queue", "DramPolicy", "", "int make_record(auto...) { return 0; }", "MakesRecords"),
    ("Tree", "tree", "DramPolicy", "", "void traverse() = delete;", "Traverses"),
    ("SkipList", "skip_list", "DramPolicy", "", "void claim() = delete;", "KeepsShortcuts"),
    ("LockedQueue", "locked_queue", "DramPolicy", "", "", "CommitsUnderLocks"),
])
def test_the_first_error_names_the_missing_duty(structure, header, base, policy, operation, duty):
    assert f"see {duty} in" in first_error(structure, header, base, policy, operation)


def test_a_structure_asks_only_for_the_duties_that_it_uses():
    unused = "void claim() = delete; void make_keyed() = delete; void thread() = delete;"
    assert first_error("HashTable", "hash_table", "DramPolicy", operation=unused) == ""
    own_constructor = "Wrong(Runtime& runtime, int) : DramPolicy(runtime) {} Wrong(Runtime&) = delete;"
    assert first_error("LinkedQueue", "queue", "DramPolicy", own_constructor, "void arrive() = delete;") == ""
