#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include <montage/options.hpp>
#include <montage/plain_heap.hpp>

namespace competitors {

// A heap with a twin in DRAM, a fixed distance away, so that a relative pointer is the same bits in both. Opening
// copies every slab into the twin, whose other pages take no memory until they are used.
class MirroredHeap : public montage::detail::PlainHeap {
 public:
  // Leads from either copy of an object to the other.
  struct Distance {
    template <class T>
    T* in_twin(T* durable) const {
      return moved(durable, bytes);
    }

    template <class T>
    T* in_heap(T* twin) const {
      return moved(twin, -bytes);
    }

    std::uintptr_t bytes;

   private:
    template <class T>
    static T* moved(T* object, std::uintptr_t by) {
      return reinterpret_cast<T*>(reinterpret_cast<std::uintptr_t>(object) + by);  // NOLINT(performance-no-int-to-ptr)
    }
  };

  MirroredHeap(const std::string& path, std::string_view layout, const montage::Options& options);

  Distance distance() const { return distance_; }

 private:
  struct Release {
    void operator()(std::byte* twin) const;
    std::size_t bytes;
  };

  std::unique_ptr<std::byte, Release> twin_;
  Distance distance_;
};

}  // namespace competitors
