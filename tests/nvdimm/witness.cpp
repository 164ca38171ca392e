// A user of the library that writes until its machine is killed, and afterwards says what is left.
#include <chrono>
#include <cstdint>
#include <exception>
#include <iostream>
#include <stdexcept>
#include <string>
#include <thread>

#include <montage/montage.hpp>

namespace {

constexpr std::size_t kHeapSize = std::size_t{64} << 20;
constexpr std::uint64_t kSyncEvery = 50;
constexpr std::uint64_t kSlots = 100;

// Some are small and written back, others large and streamed.
std::string value_of(std::uint64_t step) { return std::to_string(step) + std::string(step * 37 % 2000, '.'); }

// Step n pushes n, then overwrites slot n % kSlots. The number of steps is printed after each sync.
[[noreturn]] void write_for_ever(montage::Store& store) {
  const auto log = store.queue<std::uint64_t>("log");
  const auto slots = store.map<std::uint64_t, std::string>("slots");
  for (std::uint64_t step = 0;; ++step) {
    log.push(step);
    slots.put(step % kSlots, value_of(step));
    if ((step + 1) % kSyncEvery == 0) {
      store.sync();
      std::cout << step + 1 << '\n' << std::flush;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(2));  // or a slow kill would find the heap full
  }
}

// The number of whole steps. Throws unless the heap holds a prefix of what write_for_ever does.
std::uint64_t steps_in(montage::Store& store) {
  std::uint64_t steps = 0;
  store.queue<std::uint64_t>("log").for_each([&](std::uint64_t step) {
    if (step != steps++) throw std::runtime_error("the queue has a gap before " + std::to_string(step));
  });
  if (steps <= kSlots) throw std::runtime_error("only " + std::to_string(steps) + " steps are left");
  const auto slots = store.map<std::uint64_t, std::string>("slots");
  const auto holds = [&](std::uint64_t step) { return slots.get(step % kSlots) == value_of(step); };
  if (!holds(steps - 1)) --steps;  // the crash fell between its push and its put
  for (std::uint64_t step = steps - kSlots; step < steps; ++step) {
    if (!holds(step)) throw std::runtime_error("the map lacks step " + std::to_string(step));
  }
  return steps;
}

}  // namespace

int main(int argc, char** argv) {
  const std::string command = argc == 3 ? argv[1] : "";
  if (command != "write" && command != "count" && command != "survives") {
    std::cerr << "usage: nvdimm_witness write|count|survives HEAP    (write formats a Device DAX node)\n";
    return 2;
  }
  try {
    montage::Store store(argv[2], {.size = kHeapSize, .format_device = command == "write"});
    if (command == "write") write_for_ever(store);
    if (command == "count") {
      std::cout << steps_in(store) << '\n';
    } else {
      std::cout << (store.survives() == montage::Survives::kPowerLoss ? "power loss\n" : "process crash\n");
    }
  } catch (const std::exception& error) {
    std::cerr << "nvdimm_witness: " << error.what() << '\n';
    return 1;
  }
}
