# The oldest of each that we support: what Ubuntu 22.04, EL9 and EL8 ship between them.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gxx=11
  - conda-gcc-specs
  - sysroot_linux-64=2.28
  - cmake=3.22
  - ninja
  - pkg-config
  - cli11=2.3
  - fmt=8.1
  - jemalloc=5.2
  - libboost-devel
  - libhwloc=2.4
  - xxhash=0.8.0
  - benchmark=1.6
  - libcapstone
  - elfutils
  - lmdb
  - tbb-devel=2021.5
  - gtest=1.11
  - gmock=1.11
