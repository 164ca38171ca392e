// Built as fuzz_open, fuzz_inspect and fuzz_salvage. See tests/fixtures/README.md.
#include <cstddef>
#include <cstdint>

#include "library/damage.hpp"
#include "library/files.hpp"
#include "support/scratch.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* script, std::size_t length) {
  static const support::Scratch scratch;
  support::write_file(scratch.file(), damage::damaged_heap({script, length}));
#ifdef FUZZ_open
  damage::try_opening(scratch.file(), length % 2 == 0 ? 40'000 : 0);
#elif defined(FUZZ_salvage)
  damage::try_salvaging(scratch.file());
#else
  damage::try_inspecting(scratch.file());
#endif
  return 0;
}
