#pragma once

#include <cstddef>
#include <new>
#include <string_view>
#include <type_traits>
#include <utility>

#include <montage/policies/policy.hpp>
#include <montage/policies/shortcuts.hpp>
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

  // Allocation, for a policy's Operation to derive from.
  struct Memory : PlainShortcuts {
    template <class Node, class... Arguments>
    static Node* make(Arguments&&... arguments) {
      return new Node(std::forward<Arguments>(arguments)...);
    }

    template <class Node, class... Arguments>
    static Node* make_sized(std::size_t bytes, Arguments&&... arguments) {
      return ::new (::operator new(bytes)) Node(std::forward<Arguments>(arguments)...);
    }

    template <class Node, class... Arguments>
    static Node* make_keyed(std::string_view key, Arguments&&... arguments) {
      auto* block = static_cast<char*>(::operator new(sizeof(Node) + key.size()));
      key.copy(block + sizeof(Node), key.size());
      return ::new (block) Node(key.size(), std::forward<Arguments>(arguments)...);
    }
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
