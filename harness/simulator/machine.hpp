// The simulated side of the seam: the same names as in montage/machine, under simulator::run and simulator::Storage.
#pragma once

#include "simulator/atomic.hpp"
#include "simulator/dram.hpp"
#include "simulator/flusher.hpp"
#include "simulator/heap_file.hpp"
#include "simulator/threads.hpp"
