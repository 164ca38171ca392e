#pragma once

#include <cstddef>
#include <new>
#include <string_view>
#include <utility>

#include <montage/indexes/claim.hpp>
#include <montage/machine/machine.hpp>

namespace montage::detail {

// A claim on one key of a map, whether or not the key is there. The index holds it in the place of the key's record.
template <class Policy>
class KeyClaim : public Claim<Policy> {
  using Operation = typename Policy::Operation;
  using Record = RecordOf<Policy>;

 public:
  std::string_view key() const { return key_; }

  // The key's record or null, and the owner's status if the owner is still active.
  [[gnu::noinline]] std::pair<const Record*, Status<Policy>*> resolve(Operation& op) const {
    const Phase phase = this->status->phase(op);
    return {phase == Phase::kCommitted ? fresh_ : old_, phase == Phase::kActive ? this->status : nullptr};
  }

  // Takes a finished claim out of the index and retires it. Returns false if the index lacks the DRAM for that.
  virtual bool try_to_leave(Operation& op) noexcept = 0;

 protected:
  KeyClaim(std::string_view key, const Record* record) : key_(key), old_(record), fresh_(record) {}
  ~KeyClaim() = default;

  std::string_view key_;
  const Record* const old_;
  const Record* fresh_;  // others read it only after the commit (2)
};

// Finished claims that could not leave their index. They still resolve to the right record. The stack is only ever
// taken whole, so it has no ABA problem.
template <class Policy>
class LeftoverClaims {
 public:
  bool empty() const { return top_.load() == nullptr; }

  void add(KeyClaim<Policy>* claim) {
    Claim<Policy>* top = top_.load();
    do {
      claim->next = top;
    } while (!top_.compare_exchange_strong(top, claim));
  }

  [[gnu::noinline]] void try_again(typename Policy::Operation& op) {
    for (Claim<Policy>* rest = top_.exchange(nullptr); rest != nullptr;) {
      auto* claim = static_cast<KeyClaim<Policy>*>(std::exchange(rest, rest->next));
      claim->try_to_leave(op) ? claim->status->let_go(op) : add(claim);
    }
  }

 private:
  machine::Atomic<Claim<Policy>*> top_{nullptr};
};

}  // namespace montage::detail
