"""setup.sh on a pretend machine, whose PATH has a few real tools and stubs for the rest."""

import shutil
import subprocess

import pytest

from support import CONFIGS


@pytest.fixture
def machine(tmp_path):
    for tool in ("bash", "env", "cat", "dirname", "readlink", "awk", "sort", "grep"):
        (tmp_path / tool).symlink_to(shutil.which(tool))

    def set_up_lint(user, present, offered=("clang-format-16", "clang-tidy-16")):
        stubs = {"id": f"echo {user}", "apt-get": f'echo "$*" >>"{tmp_path}/apt.log"', "sudo": 'exec "$@"',
                 "apt-cache": f'case " {" ".join(offered)} " in *" $2 "*) echo "Candidate: 1";; esac'}
        for name in ("id", "apt-cache", "mypy", "shellcheck", "git", *present):
            (tmp_path / name).write_text(f"#!/bin/sh\n{stubs.get(name, '')}\n")
            (tmp_path / name).chmod(0o755)
        (tmp_path / "apt.log").write_text("")
        result = subprocess.run([CONFIGS.parent / "scripts" / "setup.sh", "lint"], env={"PATH": str(tmp_path)},
                                capture_output=True, text=True)
        return result.returncode, result.stderr, (tmp_path / "apt.log").read_text()
    return set_up_lint


def test_nothing_happens_when_nothing_is_missing(machine):
    assert machine(0, ["apt-get", "flake8", "clang-format-16", "clang-tidy-16"]) == (0, "", "")


def test_only_what_is_missing_is_installed_and_sudo_is_announced(machine):
    status, said, asked = machine(1000, ["apt-get", "sudo", "clang-format", "clang-tidy-16"])
    assert (status, said) == (0, "setup.sh: using sudo to install clang-format-16 flake8\n")
    assert asked.endswith("=300 clang-format-16 flake8\n")


def test_a_release_without_the_preferred_version_gets_its_own(machine):
    assert machine(0, ["apt-get", "flake8", "clang-format"], offered=[])[2].endswith("=300 clang-tidy\n")


@pytest.mark.parametrize("present", [["apt-get"], ["sudo"]])
def test_without_the_means_the_packages_are_named(machine, present):
    status, said, asked = machine(1000, [*present, "clang-format-16"])
    assert (status, asked) == (1, "") and "clang-tidy-16 flake8; install them" in said
