#pragma once

#include <exception>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include <montage/store/backlog.hpp>
#include <montage/store/bytes.hpp>
#include <montage/store/catalog.hpp>
#include <montage/store/item_checker.hpp>

namespace montage::detail {

// A Store without its types: what its structures share, and those that have been asked for. The payloads of the others
// just stay where they are.
class Shelf {
 public:
  Shelf(const std::string& path, const Options& options);

  NbMontage& runtime() { return runtime_; }
  ItemChecker& checker() { return checker_; }
  Backlog& backlog() { return backlog_; }

  // The structure of this name, made if it is new. Throws WrongType.
  ByteMap& map(std::string_view name, const std::string& type);
  ByteOrderedMap& ordered_map(std::string_view name, const std::string& type);
  ByteQueue& queue(std::string_view name, const std::string& type);

  void compact();

 private:
  struct Slot {
    std::unique_ptr<ByteStructure> structure;
    std::exception_ptr failure;  // payloads are handed over once, so there is no second try
  };

  template <class Structure>
  Structure& open(std::string_view name, const std::string& type);

  std::unique_lock<machine::Mutex> lock();
  void offer_all(Mover& mover);
  template <class Payload>
  void offer_listed(Mover& mover, std::vector<void*>& payloads);

  NbMontage runtime_;
  Backlog backlog_;
  ItemChecker checker_;
  machine::Mutex compacting_;
  machine::Mutex next_in_line_;
  machine::Mutex mutex_;  // for the rest, and the payloads that no structure has claimed
  Catalog catalog_;
  std::map<Tag, Slot> slots_;
};

}  // namespace montage::detail
