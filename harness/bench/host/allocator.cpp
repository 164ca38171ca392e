#include "bench/host/allocator.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <cstddef>
#include <new>

#include <montage/memory/dram_tally.hpp>

// jemalloc reads this as it starts, so every system's DRAM lies on huge pages alike.
extern "C" {
const char* malloc_conf = "thp:always,metadata_thp:auto";
}

namespace harness {
namespace {

// Looked up at run time, because sanitizer builds have no jemalloc.
bool control(const char* name, void* old_value, std::size_t size, void* new_value = nullptr) {
  using Mallctl = int(const char*, void*, std::size_t*, void*, std::size_t);
  static auto* const mallctl = reinterpret_cast<Mallctl*>(dlsym(RTLD_DEFAULT, "mallctl"));
  return mallctl != nullptr && mallctl(name, old_value, &size, new_value, new_value == nullptr ? 0 : size) == 0;
}

template <class Value>
std::optional<Value> statistic(const char* name) {
  Value value{};
  return control(name, &value, sizeof value) ? std::optional(value) : std::nullopt;
}

// Being linked is not enough: another allocator may come before it.
bool jemalloc_serves_new() {
  const auto before = statistic<std::uint64_t>("thread.allocated");
  void* volatile probe = operator new(1);
  operator delete(probe);
  return statistic<std::uint64_t>("thread.allocated") != before;
}

std::optional<std::uint64_t> allocated_bytes() {
  std::uint64_t epoch = 1;
  if (!jemalloc_serves_new() || !control("epoch", &epoch, sizeof epoch, &epoch)) return std::nullopt;  // refreshes them
  const auto allocated = statistic<std::size_t>("stats.allocated");
  return allocated ? std::optional(*allocated + montage::detail::DramTally::of_process()) : std::nullopt;
}

}  // namespace

std::string jemalloc_version() {
  const std::string version = jemalloc_serves_new() ? statistic<const char*>("version").value_or("") : "";
  return version.substr(0, version.find('-'));
}

AllocationMeter::AllocationMeter() : start_(allocated_bytes()) {}

std::optional<std::uint64_t> AllocationMeter::growth(std::uint64_t mapped) const {
  const std::optional<std::uint64_t> now = allocated_bytes();
  if (!start_ || !now) return std::nullopt;
  return *now - std::min(*now, *start_) + mapped;
}

}  // namespace harness
