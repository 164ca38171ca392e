#pragma once

#include <cstdint>
#include <vector>

#include <paper/descriptor.hpp>

namespace paper {

// What shows that a tagged block's operation committed.
enum class Proof {
  kEpoch,       // Montage: an epoch ends only after its failed operations have removed their tags
  kDescriptor,  // nbMontage
};

struct Recovered {
  std::vector<std::vector<void*>> payloads;  // one list for each recovery thread
  std::vector<Descriptor*> descriptors;      // by thread; null where there is none
  std::uint64_t last_id = 0;
};

// Keeps the descriptors, and the payloads that were in use at the end of epoch e - 2. Erases the rest.
Recovered recover_blocks(Heap& heap, unsigned threads, Proof proof);

}  // namespace paper
