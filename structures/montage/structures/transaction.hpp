// Transactions over the maps and queues of one runtime. Each structure has the operations that take an Attempt.
#pragma once

#include <cstddef>
#include <new>
#include <string>
#include <utility>

#include <montage/error.hpp>
#include <montage/policies/protection.hpp>
#include <montage/structures/claim.hpp>

namespace montage::detail {

// Leaves the body of an attempt that has been aborted. Not a std::exception, so that few handlers catch it.
struct Conflict {};

// One run of a transaction's body. It claims all that it reads or writes, and no claim is displaced while it is active.
// So for as long as it is, all that it has seen is the present state.
template <class Policy>
class Attempt {
  using Operation = typename Policy::Operation;

 public:
  static constexpr std::size_t kMostOperations = 100'000;

  Attempt(const Policy& policy, Contender& contender) : op_(bounded_operation(policy)), contender_(contender) {
    static_assert(Transacts<Policy>, "this policy has no transactions; use NbMontagePolicy");
    status_ = op_.template make<Status<Policy>>(op_.thread(), contender.ticket(), contender.evictions());
  }
  Attempt(const Attempt&) = delete;
  Attempt& operator=(const Attempt&) = delete;

  ~Attempt() {
    const bool was_aborted = ending_ != Ending::kCommit && !status_->abort(op_, Phase::kAborted);
    if (was_aborted && lost_) contender_.note_abort(status_->phase(op_));
    while (claims_ != nullptr) std::exchange(claims_, claims_->next)->finish(op_, ending_);
    if (ending_ != Ending::kOutOfDram) op_.retire(status_);
  }

  void note_out_of_dram() { ending_ = Ending::kOutOfDram; }

  // Whether it has found itself aborted. Then nothing that the body did or threw counts.
  bool lost() const { return lost_; }

  // Returns whether the transaction is done. One that changes nothing took effect at its last read.
  bool commit() {
    if (lost_) return false;
    bool changes = false;
    for (Claim<Policy>* claim = claims_; claim != nullptr; claim = claim->next) changes |= claim->prepare(op_);
    if (!changes) return true;
    lost_ = !status_->commit(op_);
    if (!lost_) ending_ = Ending::kCommit;
    return !lost_;
  }

  // The rest is for structures.

  Operation& op() { return op_; }

  // Nothing that is claimed is retired while the attempt is active, so a slow body need not hold all that others
  // remove.
  void begin_operation() {
    op_.pool().move_on([this] { return status_->phase(op_) == Phase::kActive; });
    if (++operations_ <= kMostOperations) return;
    throw Error("a transaction has more than " + std::to_string(kMostOperations) + " operations; split it");
  }

  // Between learning anything of a structure and letting the body know.
  void validate() {
    if (status_->phase(op_) == Phase::kActive) return;
    lost_ = true;
    throw Conflict();
  }

  bool owns(const Status<Policy>* status) const { return status == status_; }

  void outlast(Status<Policy>& holder) {
    contender_.outlast(op_, holder, status_);
    validate();
  }

  // install() is one try to put the new claim into its structure. If that fails, the claim is discarded.
  template <class Its, class Install>
  bool stake(Its* claim, Install install) {
    Draft<Operation, Its> draft(op_, claim);
    claim->status = status_;
    if (!install()) return false;
    claim->next = std::exchange(claims_, draft.release());
    validate();
    return true;
  }

 private:
  Operation op_;
  Contender& contender_;
  Status<Policy>* status_ = nullptr;
  Claim<Policy>* claims_ = nullptr;
  std::size_t operations_ = 0;
  bool lost_ = false;
  Ending ending_ = Ending::kRollback;
};

// Runs body(Attempt<Policy>&) until it commits or throws. Any policy on the structures' runtime will do.
template <class Policy, class Body>
void transact(const Policy& policy, Body&& body) {
  for (Contender contender;;) {
    Attempt<Policy> attempt(policy, contender);
    try {
      body(attempt);
      if (attempt.commit()) return;
    } catch (const std::bad_alloc&) {
      attempt.note_out_of_dram();
      if (!attempt.lost()) throw;
    } catch (...) {
      if (!attempt.lost()) throw;
    }
  }
}

}  // namespace montage::detail
