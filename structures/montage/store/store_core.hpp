#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include <montage/store/backlog.hpp>
#include <montage/store/bytes.hpp>
#include <montage/store/catalog.hpp>
#include <montage/store/compaction/compaction.hpp>
#include <montage/store/item_checker.hpp>
#include <montage/with_room.hpp>

namespace montage::detail {

// A Store without its types: what its structures share, and those that have been asked for. The payloads of the others
// just stay where they are.
//
// A plug-in may have a copy of the library, with other thread-local state. So what a Store calls is virtual, and runs
// in the copy that opened it.
class StoreCore {
 public:
  StoreCore(const std::string& path, const Options& options);
  virtual ~StoreCore() = default;

  NbMontage& runtime() { return runtime_; }
  ItemChecker& checker() { return checker_; }
  Backlog& backlog() { return backlog_; }
  CompactionAdvice& advice() { return advice_; }

  // The structure of this name, made if it is new. Throws WrongType.
  virtual ByteMap& map(std::string_view name, const std::string& type);
  virtual ByteOrderedMap& ordered_map(std::string_view name, const std::string& type);
  virtual ByteQueue& queue(std::string_view name, const std::string& type);

  virtual void transact(FunctionRef<void(Transaction&)> function);
  virtual void sync() { runtime_.sync(); }
  virtual void compact();

  // Runs an update that may find the heap full.
  template <class Update>
  auto with_room(Update update) {
    try {
      return waiting_for_room(update);
    } catch (const NoRoomFor& refused) {
      advice_.give(refused);
      throw;
    }
  }

 private:
  template <class Structure>
  Structure& open(std::string_view name, const std::string& type);

  std::unique_lock<machine::Mutex> lock();
  void offer_all(Mover& mover);
  template <class Payload>
  void offer_listed(Mover& mover, std::vector<void*>& payloads);

  NbMontage runtime_;
  Backlog backlog_;
  CompactionAdvice advice_;
  ItemChecker checker_;
  machine::Mutex compacting_;
  machine::Mutex next_in_line_;
  machine::Mutex mutex_;  // for the rest, and the payloads that no structure has taken over
  Catalog catalog_;
  std::map<Tag, std::unique_ptr<ByteStructure>> structures_;  // null after a failed request
};

}  // namespace montage::detail
