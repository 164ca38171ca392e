// The one seam between the library and the machine. Every atomic access, write-back, fence, thread, wait and heap file
// goes through the names in montage::machine, which are the real thing or, with MONTAGE_SIMULATED, the crash simulator.
#pragma once

#include <montage/machine/prefetch.hpp>
#include <montage/machine/process.hpp>

#ifdef MONTAGE_SIMULATED
#include <simulator/machine.hpp>
#else
#include <montage/machine/dram.hpp>
#include <montage/machine/flusher.hpp>
#include <montage/machine/heap_file.hpp>
#include <montage/machine/threads.hpp>
#endif
