#pragma once

#include <cstddef>
#include <exception>
#include <vector>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// Cuts [0, count) into one range per thread and calls work(part, begin, end) for each, part 0 on the calling thread.
// If any throws, the first exception is rethrown once all have ended.
template <class Work>
void in_parallel(unsigned threads, std::size_t count, Work work) {
  std::vector<std::exception_ptr> failures(threads);
  const auto run = [&](unsigned part) {
    try {
      work(part, count * part / threads, count * (part + 1) / threads);
    } catch (...) {
      failures[part] = std::current_exception();
    }
  };
  {
    std::vector<machine::Thread> others;
    others.reserve(threads);
    for (unsigned part = 1; part < threads; ++part) others.emplace_back([&run, part] { run(part); });
    run(0);
  }
  for (const auto& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

}  // namespace montage::detail
