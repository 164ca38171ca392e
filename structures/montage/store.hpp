#pragma once

#include <cstddef>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include <montage/nbmontage.hpp>
#include <montage/options.hpp>
#include <montage/store/map.hpp>
#include <montage/store/ordered_map.hpp>
#include <montage/store/queue.hpp>
#include <montage/store/transaction.hpp>
#include <montage/store/types/type_description.hpp>

namespace montage {

// Named maps and queues in one heap. They share a clock, so a crash keeps one prefix of the history of them all.
// Opening creates the heap or recovers it. Any thread may call any member.
class Store {
 public:
  explicit Store(const std::string& path, const Options& options = {});
  Store(Store&& other) noexcept;
  Store& operator=(Store&& other) noexcept;
  // Syncs, but cannot report a failed write: call `sync` first to learn of one.
  ~Store();

  // The structure of this name, made if it is new. Throws WrongType if the name belongs to another type.
  template <class Key, class Value>
  Map<Key, Value> map(std::string_view name) {
    return Map<Key, Value>(
        open_map(name, type_of("map", {detail::description_of<Key>(), detail::description_of<Value>()})));
  }

  template <class Key, class Value>
  OrderedMap<Key, Value> ordered_map(std::string_view name) {
    return OrderedMap<Key, Value>(open_ordered_map(
        name, type_of("ordered_map", {detail::description_of_ordered<Key>(), detail::description_of<Value>()})));
  }

  template <class Value>
  Queue<Value> queue(std::string_view name) {
    return Queue<Value>(open_queue(name, type_of("queue", {detail::description_of<Value>()})));
  }

  // Runs body(Transaction&) so that its calls take effect as one, for other threads and after a crash, and returns what
  // it returns. It may run more than once. If it throws, nothing has changed, and the exception goes on to the caller.
  template <class Body>
  std::invoke_result_t<Body&, Transaction&> transact(Body&& body) {
    static_assert(!std::is_nothrow_invocable_v<Body&, Transaction&>,
                  "a transaction's body is left by an exception when it must run again; leave out noexcept");
    using Result = std::invoke_result_t<Body&, Transaction&>;
    if constexpr (std::is_void_v<Result>) {
      run_transaction([&](Transaction& transaction) { body(transaction); });
    } else {
      struct Box {
        Result result;  // it may be a reference
      };
      std::optional<Box> box;
      run_transaction([&](Transaction& transaction) { box.emplace(Box{body(transaction)}); });
      return std::forward<Result>(box->result);
    }
  }

  // Makes every update that took effect before the call durable, or throws WriteFailed.
  void sync();
  Survives survives() const { return runtime().survives(); }

  // Moves items together, so that the room between them serves values of any size. Other threads carry on meanwhile.
  // Throws Error inside a visitor.
  void compact();

  // For structures of your own on the same clock. Their tags must be below 32768.
  NbMontage& runtime() const;

 private:
  static std::string type_of(std::string kind, std::initializer_list<std::string> arguments);
  detail::ByteMap& open_map(std::string_view name, const std::string& type);
  detail::ByteOrderedMap& open_ordered_map(std::string_view name, const std::string& type);
  detail::ByteQueue& open_queue(std::string_view name, const std::string& type);
  void run_transaction(detail::FunctionRef<void(Transaction&)> body);

  machine::ProcessBound<detail::StoreCore> core_;
};

}  // namespace montage
