// Transactions over the maps and queues of one runtime. An *attempt* is one run of a transaction's body, and
// within(attempt, structure) gives it a structure's operations.
//
// An attempt puts a claim in the place of all that it reads or writes, even of a key that is absent. These hold at all
// times:
//
//   A. An attempt's Status goes from active to committed or aborted, by one CAS, and never changes again.
//   B. A claim stands for its old content, unless its Status is committed. So the commit changes all claims at once.
//   C. No thread displaces a claim whose Status is active: it waits, or aborts the owner first.
//   D. The body learns nothing until its attempt has been seen to be active after the access. By C, all that it has
//      seen so far is then the present state, so no body sees a state that never existed.
//   E. The commit is one lin_cas with all the attempt's new and removed records. To the epoch system it is one update.
//   F. Nothing after the commit can fail. DRAM for the retirements is set aside beforehand, and a claim that cannot
//      leave its index stays there, still correct, until a later try.
//
// The orderings that these need come in pairs, which the code names by number:
//
//   1. A claim's fields are set before the CAS that installs it. A thread loads the claim before its fields.
//   2. A claim's new content is set before the commit's CAS. A thread reads that content only after it has loaded a
//      committed Status.
//   3. The commit marks its epoch as used before the Status shows it, and a thread that meets an unfinished commit
//      finishes it. A sync that follows a read of the new content therefore covers it.
#pragma once

#include <cstddef>
#include <string>
#include <utility>

#include <montage/error.hpp>
#include <montage/indexes/contender.hpp>
#include <montage/policies/protection.hpp>

namespace montage::detail {

// Leaves the body of an attempt that has been aborted. Not a std::exception, so that few handlers catch it.
struct Conflict {};

template <class Policy>
class Attempt {
  using Operation = typename Policy::Operation;

 public:
  static constexpr std::size_t kMostOperations = 100'000;

  Attempt(const Policy& policy, Contender& contender)
      : op_(bounded_operation(policy)), retirements_(op_.pool()), contender_(contender) {
    static_assert(Transacts<Policy>, "this policy has no transactions; use NbMontagePolicy");
    retirements_.add(1);
    status_ = op_.template make<Status<Policy>>(op_.thread(), contender.ticket(), contender.evictions());
  }
  Attempt(const Attempt&) = delete;
  Attempt& operator=(const Attempt&) = delete;

  ~Attempt() {
    const bool was_aborted = !committed_ && !status_->abort(op_, Phase::kAborted);
    if (was_aborted && lost_) contender_.note_abort(status_->phase(op_));
    while (claims_ != nullptr) std::exchange(claims_, claims_->next)->finish(op_, committed_);
    status_->let_go(op_);
  }

  // Whether it has found itself aborted. Then nothing that the body did or threw counts.
  bool lost() const { return lost_; }

  // Returns whether the transaction is done. One that changes nothing took effect at its last read.
  bool commit() {
    if (lost_) return false;
    bool changes = false;
    for (Claim<Policy>* claim = claims_; claim != nullptr; claim = claim->next) changes |= claim->prepare(op_);
    if (!changes) return true;
    committed_ = status_->commit(op_);
    lost_ = !committed_;
    return committed_;
  }

  // Ends the run as a conflict would.
  [[noreturn]] void give_up() {
    status_->abort(op_, Phase::kAborted);
    lost_ = true;
    throw Conflict();
  }

  // The rest is for MapAccess and QueueAccess.

  Operation& op() { return op_; }

  // Nothing that is claimed is retired while the attempt is active, so a slow body need not hold all that others
  // remove.
  void begin_operation() {
    op_.pool().move_on([this] { return status_->phase(op_) == Phase::kActive; });
    constexpr std::size_t kMostRetirements = 4;  // a pop's two claims, its node and its record
    if (++operations_ <= kMostOperations) return retirements_.add(kMostRetirements);
    throw Error("a transaction has more than " + std::to_string(kMostOperations) + " operations; split it");
  }

  // Between learning anything of a structure and letting the body know (D).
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

  // install() is one try to put the new claim into its structure (1). If that fails, the claim is discarded.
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
  Reclaimer::Promise retirements_;  // see F
  Contender& contender_;
  Status<Policy>* status_ = nullptr;
  Claim<Policy>* claims_ = nullptr;
  std::size_t operations_ = 0;
  bool lost_ = false;
  bool committed_ = false;
};

// Runs body(Attempt<Policy>&) once, and returns whether it committed. Any policy on the structures' runtime will do.
template <class Policy, class Body>
bool try_to_transact(const Policy& policy, Contender& contender, Body&& body) {
  Attempt<Policy> attempt(policy, contender);
  try {
    body(attempt);
    return attempt.commit();
  } catch (...) {
    if (!attempt.lost()) throw;
    return false;
  }
}

// Until it commits or throws.
template <class Policy, class Body>
void transact(const Policy& policy, Body&& body) {
  for (Contender contender; !try_to_transact(policy, contender, body);) {
  }
}

}  // namespace montage::detail
