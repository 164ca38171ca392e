# A thin front for CMake. docs/contributing.md describes the targets.
# conda's compilers put a platform's name in BUILD.
ifneq ($(filter x86_64-conda%-linux-gnu,$(BUILD)),)
BUILD := build
endif
BUILD ?= build
JOBS ?= $(shell nproc)
PREFIX ?= /usr/local

export PROFILE PMEM OUT CACHES HEAP_NODE PMDK
export MONTAGE_BIN := $(abspath $(BUILD))/bin
# Where setup.sh puts PMDK if the compiler cannot use the system's.
export PKG_CONFIG_PATH := $(abspath $(BUILD))/pmdk/lib/pkgconfig$(if $(PKG_CONFIG_PATH),:$(PKG_CONFIG_PATH))
unexport MAKEFLAGS

EXTRA_DIR := $(if $(EXTRA),$(shell realpath -m -- $(if $(filter ~/%,$(firstword $(EXTRA))),"$(HOME)/$(EXTRA:~/%=%)","$(EXTRA)")))
# Meets the needs of a build and of the groups named, then looks for the libraries afresh, since they may have changed.
CONFIGURE = scripts/setup.sh build $(1) && cmake -S . -B "$(BUILD)" -G Ninja -DMONTAGE_EXTRA='$(EXTRA_DIR)' \
  -U '__pkg_config_checked_*' -U 'pkgcfg_lib_*' >/dev/null
PROGRAMS = cmake --build "$(BUILD)" -j $(JOBS) --target programs
PYTHON_WITH = "$$(scripts/tools/python.sh $(1))"
CTEST = ctest --output-on-failure --no-tests=error -j $(JOBS) --test-dir
# ThreadSanitizer cannot start under the wide address randomisation of newer kernels.
FIXED_ADDRESSES = $$(setarch -R true 2>/dev/null && echo setarch -R)

.PHONY: build configure run-all check test test-sanitizers test-checkers test-install test-slurm test-nvdimm \
  test-toolchains test-extra bench lint install package

build: configure
	$(PROGRAMS)

configure:
	@$(call CONFIGURE)

run-all:
	@$(call CONFIGURE,plot)
	$(PROGRAMS)
	@EXTRA='$(EXTRA_DIR)' scripts/run-all.sh

check:
	@$(call CONFIGURE,test lint)
	scripts/tools/lint.sh --quick
	cmake --build "$(BUILD)" -j $(JOBS) --target runtime_test library_test store_crash_test
	$(CTEST) "$(BUILD)" -R '^(runtime|library|store_crash)_test$$'

test:
	@$(call CONFIGURE,test)
	cmake --build "$(BUILD)" -j $(JOBS)
	$(CTEST) "$(BUILD)"
	$(call PYTHON_WITH,pytest hypothesis) -m pytest -q

test-sanitizers:
	@$(call CONFIGURE,test)
	for sanitizer in address,undefined thread; do \
	  tree="$(BUILD)/sanitize-$${sanitizer%,*}"; \
	  cmake -S . -B "$$tree" -G Ninja -DMONTAGE_SANITIZE=$$sanitizer && \
	  cmake --build "$$tree" -j $(JOBS) --target test_programs && \
	  $(FIXED_ADDRESSES) $(CTEST) "$$tree" || exit; \
	done

test-checkers:
	@$(call CONFIGURE,test model)
	cmake --build "$(BUILD)" -j $(JOBS)
	$(CTEST) "$(BUILD)" -C mutation -L mutation
	tests/model/run.sh

test-install: build
	@scripts/setup.sh plot package
	tests/install/run.sh "$(BUILD)"

test-slurm: build
	@scripts/setup.sh test slurm
	scripts/with-slurm.sh $(call PYTHON_WITH,pytest hypothesis) -m pytest -q -m slurm

test-extra:
	@$(call CONFIGURE,plot)
	$(PROGRAMS)
	tests/extra/run.sh "$(BUILD)"

test-nvdimm:
	@$(call CONFIGURE,test nvdimm)
	$(PROGRAMS) nvdimm_witness
	tests/nvdimm/run.sh "$(BUILD)"

test-toolchains:
	@scripts/setup.sh build toolchains
	tests/toolchains/run.sh "$(BUILD)" $(JOBS) $(SETS)

bench:
	@$(call CONFIGURE,bench)
	$(PROGRAMS)
	@PYTHONPATH=scripts/python $(PYTHON_WITH) -m montage_targets "$(MONTAGE_BIN)" $(if $(DISK),--disk "$(DISK)") $(BENCH)

lint:
	@$(call CONFIGURE,test bench lint)
	scripts/tools/lint.sh "$(BUILD)" $(JOBS)

install: build
	cmake --install "$(BUILD)" --prefix "$(PREFIX)"

package: build
	@scripts/setup.sh package
	cd "$(BUILD)" && cpack -G DEB
