// The part of a Subject that depends only on the runtime under it.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include <montage/with_room.hpp>

#include "subjects/hooks.hpp"
#include "subjects/subject.hpp"

namespace harness {

using montage::detail::with_room;

struct CopyTo {
  void operator()(std::string_view bytes) const { target.assign(bytes); }
  std::string& target;
};

template <class Runtime>
class Host : public Subject {
  using Its = Hooks<Runtime>;

 public:
  Host(const Setup& setup, std::string_view layout) : runtime_(Its::open(setup, layout)) {
    opening_time_ = std::chrono::steady_clock::now() - start_;
  }

  void sync() override { Its::sync(runtime_); }
  bool sync_has_work() const override { return Its::sync_has_work(runtime_); }
  std::optional<std::uint64_t> epochs() const override { return Its::epochs(runtime_); }

  montage::machine::FlushCounts flush_counts() const override {
    return heap() == nullptr ? Subject::flush_counts() : heap()->flush_counts();
  }
  std::size_t heap_used_bytes() const override { return heap() == nullptr ? 0 : heap()->used_bytes(); }
  std::string heap_path() const override { return heap() == nullptr ? "" : heap()->image().file().path(); }
  std::chrono::nanoseconds scan_time() const override {
    return Its::kScansOnOpening ? opening_time_ : Subject::scan_time();
  }

 protected:
  std::chrono::nanoseconds opening_time() const { return opening_time_; }
  Runtime& runtime() { return runtime_; }
  // From structure.for_each_block.
  BlockCensus census_of(const auto& structure) const { return Its::census(runtime_, structure); }

 private:
  const montage::detail::Heap* heap() const { return Its::heap(runtime_); }

  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  mutable Runtime runtime_;
  std::chrono::nanoseconds opening_time_{};
};

}  // namespace harness
