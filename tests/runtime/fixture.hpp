#pragma once

#include <gtest/gtest.h>

#include <set>
#include <string>

#include <montage/montage.hpp>

#include "support/scratch.hpp"

namespace montage {

using Numbers = std::multiset<long>;

// Outside the template, where GCC 16 cannot compile it.
inline constexpr Options kFixtureOptions{.size = std::size_t{4} << 20, .epoch_length = {}, .max_threads = 16};

// A small heap whose epochs move only on `sync`.
template <class Runtime>
class RuntimeTest : public testing::Test {
 protected:
  static constexpr const Options& kOptions = kFixtureOptions;

  static Numbers numbers_in(Recoverable& runtime, Tag tag = {}) {
    Numbers numbers;
    for (const long* payload : runtime.recover<long>(tag)) numbers.insert(*payload);
    return numbers;
  }

  Numbers after_crash(Tag tag = {}) {
    Runtime reopened(scratch_.crash_image(), kOptions);
    return numbers_in(reopened, tag);
  }

  machine::FlushCounts counts() { return detail::system_of(runtime_).heap().flush_counts(); }
  std::size_t allocated_blocks() { return detail::system_of(runtime_).heap().allocated_blocks().size(); }

  support::Scratch scratch_;
  Runtime runtime_{scratch_.file(), kOptions};
  CASObj<const long*> cell_;
};

}  // namespace montage
