"""setup.sh on a pretend machine, whose PATH has a few real tools and stubs for the rest."""

import os
import shutil
import subprocess

import pytest

from support import CONFIGS

SCRIPTS = CONFIGS.parent / "scripts"
TOOLS = "bash sh env cat dirname readlink realpath awk sort grep mkdir mktemp rm ln ldd chmod true"
LINTERS = ["mypy", "shellcheck", "git"]
BUILDERS = ["cmake", "ninja", "c++", "pkg-config"]
OPTIONAL = ["libpmemobj", "oneapi/tbb", "lmdb.h", "benchmark.h", "gtest.h"]


class Machine:
    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "bin"
        self.bin.mkdir()
        for tool in TOOLS.split():
            (self.bin / tool).symlink_to(shutil.which(tool))

    def add(self, name, text):
        (self.bin / name).write_text(f"#!/bin/sh\n{text}\n")
        (self.bin / name).chmod(0o755)

    def set_up(self, groups, user, present, hidden=(), unoffered=(), sudo='[ "$1" != -n ] && exec "$@"', **variables):
        """The status, the messages, and the calls of apt-get. `hidden` are parts of names of headers and libraries."""
        absent = "|".join(f"*{name}*" for name in (*hidden, "no-such-thing"))
        stubs = {
            "id": f"echo {user}",
            "sudo": sudo,
            "apt-get": f'echo "$*" >>"{self.folder}/apt.log"; cd "{self.bin}"\n'
                       'for name; do case $name in clang*|flake8) echo >$name; chmod +x $name;; esac; done',
            "apt-cache": f'case " {" ".join(unoffered)} " in *" $2 "*) ;; *) echo "Candidate: 1";; esac',
            "c++": f'case "$* $(cat)" in {absent}) exit 1;; esac',
            "pkg-config": f'[ -e "${{PKG_CONFIG_PATH%%:*}}/$2.pc" ] || case $2 in {absent}) exit 1;; esac',
        }
        for name in ("id", "apt-cache", *present):
            self.add(name, stubs.get(name, ""))
        (self.folder / "apt.log").write_text("")
        variables.update(PATH=str(self.bin), MONTAGE_BIN=str(self.folder / "my build" / "bin"))
        result = subprocess.run([SCRIPTS / "setup.sh", *groups.split()], env=variables, capture_output=True, text=True,
                                stdin=subprocess.DEVNULL)
        return result.returncode, result.stderr, (self.folder / "apt.log").read_text()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_nothing_happens_when_nothing_is_missing(machine):
    present = [*LINTERS, *BUILDERS, "apt-get", "flake8", "clang-format-16", "clang-tidy-16"]
    assert machine.set_up("build lint", 0, present) == (0, "", "")


def test_only_what_is_missing_is_installed_and_sudo_is_announced(machine):
    status, said, asked = machine.set_up("lint", 1000, [*LINTERS, "apt-get", "sudo", "clang-format", "clang-tidy-16"])
    assert (status, said) == (0, "setup.sh: using sudo to install clang-format-16 flake8\n")
    assert asked.endswith("=300 clang-format-16 flake8\n")


def test_a_release_without_the_preferred_version_gets_its_own(machine):
    status, _, asked = machine.set_up("lint", 0, [*LINTERS, "apt-get", "flake8", "clang-format"],
                                      unoffered=["clang-format-16", "clang-tidy-16"])
    assert status == 0 and asked.endswith("=300 clang-tidy\n")


@pytest.mark.parametrize("present", [["apt-get"], ["sudo"], ["apt-get", "sudo"]])
def test_without_the_means_the_packages_and_the_ways_to_them_are_named(machine, present):
    status, said, asked = machine.set_up("build", 1000, [*BUILDERS, *present], ["hwloc", "fmt", "lmdb"], sudo="exit 1")
    assert (status, asked) == (1, "")
    assert "names: libfmt-dev libhwloc-dev; install them" in said and "dnf install fmt-devel hwloc-devel\n" in said
    assert f"conda env create -f {SCRIPTS.parent}/environment.yml" in said


def test_a_compiler_that_stays_too_old_is_named(machine):
    status, said, _ = machine.set_up("build", 0, [*BUILDERS, "apt-get"], ["latch"])
    assert status == 1 and "must be GCC 11 or later" in said


def test_optional_libraries_are_left_out_with_a_note_and_no_password_is_asked_for(machine):
    (machine.folder / "my build" / "pmdk").mkdir(parents=True)
    status, said, asked = machine.set_up("build", 1000, [*BUILDERS, "apt-get", "sudo"], OPTIONAL)
    assert (status, asked) == (0, "")
    assert [line.split()[4] for line in said.splitlines()] == [
        f"lib{name}-dev;" for name in ("benchmark", "gtest", "lmdb", "pmemobj", "tbb")]
    assert "going on without liblmdb-dev; left out: the system lmdb\n" in said


def test_optional_libraries_are_installed_where_that_can_be_done(machine):
    assert machine.set_up("build", 0, [*BUILDERS, "apt-get"], ["lmdb.h"])[2].endswith("=300 liblmdb-dev\n")


@pytest.mark.parametrize("group, package", [("test", "gtest"), ("bench", "benchmark")])
def test_a_target_requires_what_a_build_does_without(machine, group, package):
    status, said, _ = machine.set_up(f"build {group}", 1000, BUILDERS, [package])
    assert status == 1 and f"names: lib{package}-dev" in said


def test_the_checks_can_be_switched_off(machine):
    assert machine.set_up("build", 0, ["apt-get"], MONTAGE_SETUP="off") == (0, "", "")


def build(*arguments, source):
    subprocess.run([os.environ.get("CXX", "c++"), "-x", "c++", "-", *arguments], input=source, text=True, check=True)


@pytest.fixture
def prefix(tmp_path):
    """A PMDK without libpmemobj, whose libpmem needs a library that the system lacks."""
    folder = tmp_path / "package" / "usr"
    (folder / "include").mkdir(parents=True)
    (folder / "lib64").mkdir()
    (folder / "include" / "libpmem.h").write_text("int which_pmem();\n")
    (folder / "include" / "stdio.h").write_text("#error the rest of the prefix shows\n")
    shared = ["-shared", "-fPIC", f"-L{folder}/lib64", "-o"]
    build(*shared, folder / "lib64" / "libbelow.so", source="int below() { return 42; }")
    build(*shared, folder / "lib64" / "libpmem.so.1", "-Wl,-soname,libpmem.so.1", "-lbelow",
          source="int below(); int which_pmem() { return below(); }")
    return folder


def test_a_named_prefix_is_preferred_and_a_program_links_and_runs_with_it(machine, prefix):
    assert machine.set_up("build", 1000, BUILDERS, PMDK=str(prefix)) == (0, "", "")
    search = {"PKG_CONFIG_PATH": f"{machine.folder}/my build/pmdk/lib/pkgconfig"}
    flags = subprocess.check_output("pkg-config --cflags --libs libpmem | xargs printf '%s\\n'", shell=True, text=True,
                                    env=os.environ | search)
    build("-o", machine.folder / "app", *flags.splitlines(),
          source="#include <stdio.h>\n#include <libpmem.h>\nint main() { return which_pmem(); }")
    assert subprocess.run([machine.folder / "app"]).returncode == 42


@pytest.mark.parametrize("lacking", ["include/libpmem.h", "lib64/libpmem.so.1", "lib64/libbelow.so"])
def test_a_named_prefix_that_cannot_serve_is_refused(machine, prefix, lacking):
    (prefix / lacking).unlink()
    status, said, _ = machine.set_up("build", 1000, BUILDERS, PMDK=str(prefix))
    assert status == 1 and f"{prefix} lacks" in said


def test_packages_that_dnf_fetches_are_unpacked(machine):
    machine.add("dnf", 'while [ "$1" != --destdir ]; do shift; done; echo "$3" >"$2/one.rpm"; echo "$4" >"$2/two.rpm"')
    machine.add("rpm2cpio", 'cat "$1"')
    machine.add("cpio", 'read -r name; echo >"$name"')
    subprocess.run([SCRIPTS / "tools" / "unpack.sh", machine.folder / "new", "a-devel", "b-devel"], check=True,
                   env={"PATH": str(machine.bin)})
    assert sorted(os.listdir(machine.folder / "new")) == ["a-devel", "b-devel"]
