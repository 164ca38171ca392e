#pragma once

#include <latch>
#include <thread>
#include <vector>

namespace support {

// Calls work(index) on `count` threads that start together.
template <class Work>
void run_threads(unsigned count, Work work) {
  std::latch start(count);
  std::vector<std::jthread> threads;
  threads.reserve(count);
  for (unsigned index = 0; index < count; ++index) {
    threads.emplace_back([&, index] {
      start.arrive_and_wait();
      work(index);
    });
  }
}

}  // namespace support
