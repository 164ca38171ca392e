#pragma once

#include <cstddef>
#include <type_traits>

#include <montage/policies/policy.hpp>
#include <montage/threads/large_array.hpp>

namespace montage::detail {

// What the policies whose nodes are transient have in common.
struct DramNodes {
  template <class T>
  using Pointer = T*;

  template <class T>
  struct Roots : LargeArray<T> {
    Roots(const DramNodes& /*policy*/, std::size_t count) : LargeArray<T>(count) {}
  };

  // Frees the nodes, and gives each record to `dispose`.
  template <class Structure, class Dispose>
  static void dismantle(Structure& structure, Dispose dispose) {
    structure.for_each_block([&]<class Block>(const Block* block) {
      if constexpr (std::is_same_v<Block, Record>) {
        dispose(block);
      } else {
        delete block;
      }
    });
  }
};

}  // namespace montage::detail
