# Everything that `make run-all` and `make test` need, for a user without root. See docs/installing.md.
# conda-forge has no PMDK: make takes it from the system, from PMDK=prefix, or from the distribution's package.
name: montage
channels:
  - conda-forge
  - nodefaults
dependencies:
  # Not gxx_linux-64, which would put its own optimisation and hardening flags into every measurement.
  - gxx=16
  - conda-gcc-specs
  - cmake>=3.22
  - make
  - ninja
  - pkg-config
  - cli11
  - fmt=12
  - jemalloc
  - libboost-devel
  - libhwloc
  - xxhash
  # Optional
  - benchmark
  - libcapstone
  - elfutils
  - lmdb
  - tbb-devel
  # Sweeps and figures
  - python>=3.11
  - jinja2
  - matplotlib-base
  - pandas
  - scipy
  - tqdm
  # Tests
  - gtest
  - hypothesis
  - pytest
