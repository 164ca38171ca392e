# A thin front for CMake. README.md describes the targets.
BUILD ?= build
JOBS ?= $(shell nproc)
PREFIX ?= /usr/local

export PROFILE PMEM OUT
export MONTAGE_BIN := $(abspath $(BUILD))/bin
unexport MAKEFLAGS

EXTRA_DIR := $(if $(EXTRA),$(shell realpath -m -- $(if $(filter ~/%,$(firstword $(EXTRA))),"$(HOME)/$(EXTRA:~/%=%)","$(EXTRA)")))
PYTHON_WITH = "$$(scripts/tools/python.sh $(1))"
CTEST = ctest --output-on-failure --no-tests=error -j $(JOBS) --test-dir
# ThreadSanitizer cannot start under the wide address randomisation of newer kernels.
FIXED_ADDRESSES = $$(setarch -R true 2>/dev/null && echo setarch -R)

.PHONY: build configure run-all test test-sanitizers test-checkers test-install test-slurm bench lint install package

build: configure
	cmake --build "$(BUILD)" -j $(JOBS) --target programs

configure:
	@scripts/setup.sh build
	@grep -qsxF 'MONTAGE_EXTRA:PATH=$(EXTRA_DIR)' "$(BUILD)/CMakeCache.txt" && test -f "$(BUILD)/build.ninja" || \
	  cmake -S . -B "$(BUILD)" -G Ninja -DMONTAGE_EXTRA='$(EXTRA_DIR)'

run-all: build
	@scripts/run-all.sh

test: configure
	@scripts/setup.sh test
	cmake --build "$(BUILD)" -j $(JOBS)
	$(CTEST) "$(BUILD)"
	$(call PYTHON_WITH,pytest hypothesis) -m pytest -q

test-sanitizers: configure
	for sanitizer in address,undefined thread; do \
	  tree="$(BUILD)/sanitize-$${sanitizer%,*}"; \
	  cmake -S . -B "$$tree" -G Ninja -DMONTAGE_SANITIZE=$$sanitizer && \
	  cmake --build "$$tree" -j $(JOBS) --target test_programs && \
	  $(FIXED_ADDRESSES) $(CTEST) "$$tree" || exit; \
	done

test-checkers: configure
	@scripts/setup.sh test
	cmake --build "$(BUILD)" -j $(JOBS)
	$(CTEST) "$(BUILD)" -C mutation -L mutation
	tests/model/run.sh

test-install: build
	@scripts/setup.sh plot package
	tests/install/run.sh "$(BUILD)"

test-slurm: build
	@scripts/setup.sh test slurm
	scripts/with-slurm.sh $(call PYTHON_WITH,pytest hypothesis) -m pytest -q -m slurm

bench: build
	@scripts/setup.sh plot
	@PYTHONPATH=scripts/python $(PYTHON_WITH) -m montage_targets "$(MONTAGE_BIN)" $(if $(DISK),--disk "$(DISK)") $(BENCH)

lint: configure
	@scripts/setup.sh lint plot
	scripts/tools/lint.sh "$(BUILD)" $(JOBS)

install: build
	cmake --install "$(BUILD)" --prefix "$(PREFIX)"

package: build
	@scripts/setup.sh package
	cd "$(BUILD)" && cpack -G DEB
