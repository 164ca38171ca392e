// The part of a Subject that depends only on the runtime under it.
#pragma once

#include <chrono>
#include <string>
#include <string_view>
#include <type_traits>

#include <montage/cas_obj.hpp>
#include <montage/plain_heap.hpp>
#include <montage/policies/policy.hpp>
#include <montage/with_room.hpp>

#include "subjects/subject.hpp"

namespace harness {

using montage::detail::with_room;

struct CopyTo {
  void operator()(std::string_view bytes) const { target.assign(bytes); }
  std::string& target;
};

// Runtime is NbMontage, Montage, PlainHeap or, without a heap, Reclaimer.
template <class Runtime>
class Host : public Subject {
  static constexpr bool kBuffered = std::is_base_of_v<montage::Recoverable, Runtime>;
  static constexpr bool kPlain = std::is_same_v<Runtime, montage::detail::PlainHeap>;

 public:
  // A PlainHeap refuses to open under another `layout`.
  Host(const Setup& setup, std::string_view layout) : runtime_(open(setup, layout)) {
    opening_time_ = std::chrono::steady_clock::now() - start_;
  }

  void sync() override {
    if constexpr (kBuffered) runtime_.sync();
  }

  montage::machine::FlushCounts flush_counts() const override {
    return heap() == nullptr ? Subject::flush_counts() : heap()->flush_counts();
  }
  std::size_t heap_used_bytes() const override { return heap() == nullptr ? 0 : heap()->used_bytes(); }
  std::string heap_path() const override { return heap() == nullptr ? "" : heap()->image().file().path(); }
  std::chrono::nanoseconds scan_time() const override { return kBuffered ? opening_time_ : Subject::scan_time(); }

 protected:
  std::chrono::nanoseconds opening_time() const { return opening_time_; }
  Runtime& runtime() { return runtime_; }

  // From structure.for_each_block. A PlainHeap's root block belongs to the structure without being visited.
  BlockCensus census_of(const auto& structure) const {
    BlockCensus census;
    if constexpr (kBuffered) {
      census.allocated = heap()->allocated_blocks();
      structure.for_each_block([&]<class Block>(const Block* block) {
        if constexpr (std::is_same_v<Block, montage::Record>)
          census.owned.push_back(&montage::detail::PayloadHeader::of(block));
      });
    } else if constexpr (kPlain) {
      if (runtime_.root() == nullptr) return census;
      census = {heap()->allocated_blocks(), {runtime_.root()}};
      structure.for_each_block([&](const void* block) { census.owned.push_back(block); });
    }
    return census;
  }

 private:
  static Runtime open(const Setup& setup, std::string_view layout) {
    if constexpr (kBuffered) {
      return Runtime(setup.path, setup.options);
    } else if constexpr (kPlain) {
      return Runtime(setup.path, layout, setup.options);
    } else {
      return Runtime(setup.options);
    }
  }

  const montage::detail::Heap* heap() const {
    if constexpr (kBuffered) {
      return &montage::detail::system_of(runtime_).heap();
    } else if constexpr (kPlain) {
      return &runtime_.heap();
    } else {
      return nullptr;
    }
  }

  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  mutable Runtime runtime_;
  std::chrono::nanoseconds opening_time_{};
};

}  // namespace harness
