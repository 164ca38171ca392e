#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <string_view>
#include <type_traits>
#include <utility>

#include <montage/error.hpp>
#include <montage/memory/large_array.hpp>
#include <montage/policies/policy.hpp>
#include <montage/policies/shortcuts.hpp>

namespace montage::detail {

// What the policies whose nodes are transient have in common.
struct DramNodes {
  template <class T>
  using Pointer = T*;

  template <class T>
  struct Roots : LargeArray<T> {
    Roots(const DramNodes& /*policy*/, std::size_t count) : LargeArray<T>(count) {}
  };

  // Nodes from a pool, for a policy's Operation to derive from. Its `pool()` has a Reclaimer::Guard's members for
  // nodes.
  template <class Operation>
  class Memory : public PlainShortcuts {
   public:
    template <class Node, class... Arguments>
    Node* make(Arguments&&... arguments) {
      return make_sized<Node>(sizeof(Node), std::forward<Arguments>(arguments)...);
    }

    template <class Node, class... Arguments>
    Node* make_sized(std::size_t bytes, Arguments&&... arguments) {
      return ::new (source().allocate_node(bytes)) Node(std::forward<Arguments>(arguments)...);
    }

    template <class Node, class... Arguments>
    Node* make_keyed(std::string_view key, Arguments&&... arguments) {
      auto* block = static_cast<char*>(source().allocate_node(sizeof(Node) + key.size()));
      key.copy(block + sizeof(Node), key.size());
      return ::new (block) Node(key.size(), std::forward<Arguments>(arguments)...);
    }

    void discard(const auto* node) {
      const std::size_t bytes = bytes_of(node);
      std::destroy_at(node);
      source().free_node(node, bytes);
    }

    void retire(const auto* node) { source().retire_node(node, bytes_of(node)); }

   private:
    decltype(auto) source() { return static_cast<Operation*>(this)->pool(); }
  };

  // Frees the nodes, and calls dispose(operation, record) on the records.
  template <class Policy>
  static void dismantle(const Policy& policy, auto& structure, auto dispose) {
    try {
      typename Policy::Operation op(policy);
      structure.for_each_block([&]<class Block>(const Block* block) {
        if constexpr (std::is_same_v<Block, RecordOf<Policy>>) {
          dispose(op, block);
        } else {
          op.discard(block);
        }
      });
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): this thread gets no slot, so they go with the pool
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch)
    }
  }
};

}  // namespace montage::detail
