#include <montage/store/body.hpp>

#include <montage/error.hpp>
#include <montage/store/compaction.hpp>

namespace montage {

static_assert(Transaction::kMostOperations == detail::Attempt<detail::ItemPolicy>::kMostOperations);

detail::Body& Transaction::body() const { return detail::Body::of(*this); }

namespace detail {

void Body::transact(Shelf& shelf, const std::function<void(Transaction&)>& function) {
  if (machine::per_thread<OfThread>().innermost != nullptr) {
    throw Error("transact cannot be nested in a transaction or an update; use one Transaction for all of it");
  }
  shelf.backlog().wait();
  constexpr unsigned kRunsOfALargeOne = 3;
  unsigned runs = 0;
  std::size_t backlog = 0;
  with_room(shelf.runtime(), [&] {
    detail::transact(ItemPolicy(shelf), [&](Attempt<ItemPolicy>& attempt) {
      Body body(shelf, &attempt);
      ++runs;
      try {
        function(*body.transaction_);
      } catch (const HeapFullForNow& full) {
        // Waiting for room is for small updates. Each run of this one would fill the heap for everyone.
        if (runs < kRunsOfALargeOne || 3 * body.written_ <= system_of(shelf.runtime()).heap().size()) throw;
        throw NoRoomFor(full.bytes,
                        "the heap has no room for all that a transaction writes; split it, or use a larger heap");
      }
      backlog = body.backlog_;
    });
  });
  shelf.backlog().add(backlog);
}

Body& Body::of(const Transaction& transaction) {
  const OfThread& thread = machine::per_thread<OfThread>();
  if (thread.running() != &transaction) {
    throw Error(
        "this Transaction has ended, or is not the calling thread's; use it only in the body that was given it");
  }
  return *thread.innermost;
}

Attempt<ItemPolicy>& Body::attempt_on(const Shelf& shelf) const {
  if (&shelf != &shelf_) throw Error("a transaction was given a handle of another Store; keep to one Store in each");
  return *attempt_;
}

void Body::refuse_if_within(const Shelf& shelf) const {
  for (const Body* body = this; body != nullptr; body = body->outer_) {
    if (&body->shelf_ != &shelf) continue;
    throw Error(body->attempt_ != nullptr
                    ? "a Store was updated directly inside its own transaction; make the call on the Transaction"
                    : "a Store was updated inside the function of `update`, which may run again; use transact");
  }
}

}  // namespace detail
}  // namespace montage
