#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>

#include <montage/machine/medium.hpp>

namespace montage::detail {

// What DramNodes needs of a pool, for a user's runtime whose Operation has only `retire(T*)`, which deletes.
template <class Operation>
struct UnpooledNodes {
  template <class Node>
  struct Block {
    ~Block() { std::destroy_at(reinterpret_cast<Node*>(this)); }
    static void operator delete(void* block) { std::free(block); }  // NOLINT(misc-new-delete-overloads)
  };

  static void* allocate_node(std::size_t bytes) {
    void* node = bytes % machine::kLineSize == 0 ? std::aligned_alloc(machine::kLineSize, bytes) : std::malloc(bytes);
    if (node == nullptr) throw std::bad_alloc();
    return node;
  }

  static void free_node(const void* node, std::size_t /*bytes*/) { std::free(const_cast<void*>(node)); }

  template <class Node>
  void retire_node(const Node* node, std::size_t /*bytes*/) const {
    operation.retire(reinterpret_cast<Block<Node>*>(const_cast<Node*>(node)));
  }

  static bool covers_loads() { return true; }

  Operation& operation;
};

}  // namespace montage::detail
