// A structure is written once, over a policy that says where things live and what makes them durable. These are the
// policy's duties. Every access goes through a Policy::Operation, which also keeps what it can reach from being freed.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include <montage/machine/machine.hpp>
#include <montage/policies/policy.hpp>

namespace montage {

namespace detail {

enum class Reach : bool;

struct AnyNode {};

struct AnyKeyedNode : Keyed<AnyKeyedNode> {
  explicit AnyKeyedNode(std::size_t size) : key_size(size) {}
  std::size_t key_size;
};

struct AnyStructure {
  void rebuild(const auto& /*survivors*/) {}
  void for_each_block(auto /*visit*/, Share /*share*/ = {}) const {}
};

template <class P>
using AnyWord = typename P::template Word<AnyNode>;

}  // namespace detail

// The policy is a small handle, which the structure keeps. The harness makes it from a P::Runtime&.
template <class P>
concept OpensStructures = std::copy_constructible<P> && std::constructible_from<typename P::Operation, P&> &&
                          requires(P policy, detail::AnyStructure& structure) {
                            // What outlives a crash.
                            { P::kKeeps } -> std::convertible_to<Keeps>;
                            // Ends the constructor: calls `rebuild`, or `for_each_block` and then any `repair`.
                            policy.open(structure);
                            // Is the destructor.
                            policy.close(structure);
                          };

// Roots<T>(policy, n) are the structure's n entry points: zero at first, and as they were if it is recovered.
template <class P>
concept PlacesRoots = std::constructible_from<typename P::template Roots<std::size_t>, P&, std::size_t> &&
                      requires(const typename P::template Roots<std::size_t>& roots) {
                        { roots[0] } -> std::same_as<std::size_t&>;
                        { roots.size() } -> std::convertible_to<std::size_t>;
                      };

// Whatever makes a record or a node may throw HeapFull. A Draft holds the result, and discards it unless it is linked.
template <class P>
concept MakesRecords = requires(typename P::Operation& op, std::string_view bytes, const detail::RecordOf<P>* record) {
  { op.make_record(bytes, bytes) } -> std::same_as<decltype(record)>;
  op.discard(record);
};

// Nodes are trivially destructible.
template <class P>
concept MakesNodes = requires(typename P::Operation& op, detail::AnyNode* node) {
  { op.template make<detail::AnyNode>() } -> std::same_as<detail::AnyNode*>;
  typename P::template Pointer<detail::AnyNode>;  // a field that is set before its node is shared
  op.discard(node);
  op.retire(node);  // it has been unlinked
};

// A Word<T> is a shared Marked<T>. BucketHashTable also adds numbers to the addresses, up to bit 62.
template <class P>
concept SharesWords = requires(typename P::Operation& op, detail::AnyWord<P>& word, Marked<detail::AnyNode> value) {
  // For when no other thread is using it.
  word.init(value);
  // The same, or for a word that only `cas` changes: it acquires what was stored before that.
  { word.peek() } -> std::same_as<decltype(value)>;
  { op.cas(word, value, value) } -> std::same_as<bool>;
};

template <class P>
concept Linearizes = requires(typename P::Operation& op, detail::AnyWord<P>& word, Marked<detail::AnyNode> value,
                              const detail::RecordOf<P>* record) {
  // The next lin_cas, if it succeeds, removes this record.
  op.detach(record);
  // The CAS at which an update linearizes. It commits the operation's new records.
  { op.lin_cas(word, value, value) } -> std::same_as<bool>;
  op.retire(record);  // it has been unlinked
};

template <class P>
concept CommitsUnderLocks = requires(typename P::Operation& op, const Record* record, std::string_view value) {
  op.begin();  // starts an update, once its locks are held; new records are best made before
  { op.get(record) } -> std::convertible_to<const Record&>;
  // The record to use from now on, with another value of the same size. May throw HeapFull.
  { op.set_value(record, value) } -> std::same_as<const Record*>;
  op.remove(record);  // it has been unlinked, and can be read while `op` lives; at most one
  op.end();           // commits the update
};

template <class P>
concept LockFreePolicy =
    OpensStructures<P> && PlacesRoots<P> && MakesRecords<P> && MakesNodes<P> && SharesWords<P> && Linearizes<P>;

template <class P>
concept LockedPolicy = OpensStructures<P> && PlacesRoots<P> && MakesRecords<P> && CommitsUnderLocks<P>;

// Duties that only some structures ask for.

// For a structure that searches.
template <class P>
concept Traverses = requires(typename P::Operation& op, detail::AnyWord<P>& word, detail::AnyNode* node) {
  // A load on the way to the place of interest.
  { op.traverse(word) } -> std::same_as<Marked<detail::AnyNode>>;
  // The way has ended, and the result depends on these words.
  op.arrive(word, word);
  // A new node is filled in, and the next CAS may link it.
  op.seal(node);
};

// A load at the place of interest.
template <class P>
concept Loads = requires(typename P::Operation& op, detail::AnyWord<P>& word) {
  { op.load(word) } -> std::same_as<Marked<detail::AnyNode>>;
};

// make_keyed<Node>(key, rest...) makes a Keyed node from key.size() and the rest.
template <class P>
concept MakesKeyedNodes = requires(typename P::Operation& op, std::string_view key) {
  { op.template make_keyed<detail::AnyKeyedNode>(key) } -> std::same_as<detail::AnyKeyedNode*>;
};

// make_sized<Node>(bytes, arguments...) makes a node whose `bytes()` returns that many, and leaves the bytes beyond its
// type as they were. A whole number of cache lines starts on a line.
template <class P>
concept MakesSizedNodes = requires(typename P::Operation& op, std::size_t bytes) {
  { op.template make_sized<detail::AnyNode>(bytes) } -> std::same_as<detail::AnyNode*>;
};

// With a small number that no other running thread has.
template <class P>
concept NumbersThreads = requires(typename P::Operation& op) {
  { op.thread() } -> std::convertible_to<unsigned>;
};

// A shortcut is a machine::Atomic in a node or root that `repair` sets afresh, such as a link of an index.
template <class P>
concept KeepsShortcuts = requires(typename P::Operation& op, machine::Atomic<bool>& shortcut, detail::AnyWord<P>& word,
                                  detail::AnyNode* node) {
  { op.follow(shortcut) } -> std::same_as<bool>;
  op.redirect(shortcut, true);
  { op.claim(shortcut) } -> std::same_as<bool>;  // a test-and-set: returns whether the flag was clear
  op.secure(word);                               // it is durable before the next step, so a shortcut may bypass it
  op.seal_from(node, word);                      // `seal`, for a node that has only shortcuts before this member
};

// Optional duties. A structure uses one only if the policy has it, so a misspelt one would go unnoticed: check yours
// with a static_assert.

// The Operation can be told that its structure will ask `covers_loads`: see protection.hpp.
template <class P>
concept BoundsOperations = std::constructible_from<typename P::Operation, P&, detail::Reach>;

// Such an Operation then answers that question.
template <class Operation>
concept CoversLoads = requires(Operation& op) { op.covers_loads(); };

// The Operation can set DRAM aside before a CAS, so that retiring the nodes that the CAS unlinks cannot fail.
template <class Operation>
concept ReservesRetirements = requires(Operation& op) { op.pool().make_room_to_retire(); };

// The Operation can fence a new record's non-temporal stores ahead of lin_cas, which is cheaper if a plain CAS comes
// between.
template <class P>
concept FencesEarly = requires(typename P::Operation& op) { op.fence_early(); };

// The Operation has PendingPayload, make_pending, include and discard, and its records are payloads. The policy must
// name itself as Transacting, so that a policy which derives from it, and may keep its records elsewhere, does not
// inherit this duty.
template <class P>
concept Transacts = std::same_as<typename P::Transacting, P>;

// Compaction may put a copy in the place of a queue's record.
template <class P>
concept MovesRecords = P::kMovesRecords;

// A queue draws its serial numbers from one shared counter, where a push that loses a race leaves a gap.
template <class P>
concept SharesSerials = P::kSharesSerials;

// A removal takes room in the heap, so its lin_cas may throw HeapFull. This sets room aside for the next few, or
// throws.
template <class P>
concept AllocatesToDetach = requires(typename P::Operation& op) { op.make_room_to_detach(); };

// A locked policy whose update takes its place in the history at `end`, not at `begin`, so the locks are held until
// then. An Operation may remove any number of records, and if it is destroyed before `end` it has no effect.
template <class P>
concept CommitsAtEnd = P::kCommitsAtEnd;

// Recovery keeps no nodes, so the structure needs no way to trace or repair them.
template <class P>
concept ForgetsNodes = (P::kKeeps != Keeps::kNodes);

// The one optional duty of a structure: after its nodes have been recovered, it finishes what crashed threads left.
template <class Structure>
concept Repairs = requires(Structure& structure) { structure.repair(); };

// Optional duties of an epoch runtime under BufferedPolicy.

// It has Montage's API, in which an update lies between begin_op and end_op. Otherwise it has nbMontage's.
template <class Runtime>
concept BracketsUpdates = requires(typename Runtime::Operation& op) { op.begin_op(); };

// Nodes can come from its reclaimer's pool. Otherwise they come from malloc.
template <class Runtime>
concept PoolsNodes = requires(typename Runtime::Operation& op) { guard_of(op); };

// It writes large values with non-temporal stores, and can fence them on request.
template <class Runtime>
concept StreamsValues = requires(typename Runtime::Operation& op) { fence_streams_of(op); };

namespace detail {

template <class P>
constexpr bool check_common_duties() {
  static_assert(OpensStructures<P>,
                "this policy needs kKeeps, open, close, and an Operation that is "
                "made from the policy: see OpensStructures in montage/policies/concepts.hpp");
  static_assert(PlacesRoots<P>, "this policy needs Roots<T>: see PlacesRoots in montage/policies/concepts.hpp");
  static_assert(MakesRecords<P>,
                "this policy's Operation needs make_record and discard: see MakesRecords in "
                "montage/policies/concepts.hpp");
  return true;
}

}  // namespace detail

// For a static_assert. Each says in plain words which duty a policy lacks.
template <class P>
constexpr bool check_lock_free_policy() {
  static_assert(detail::check_common_duties<P>());
  static_assert(MakesNodes<P>,
                "this policy needs Pointer<T>, and its Operation make, discard and retire for nodes: see "
                "MakesNodes in montage/policies/concepts.hpp");
  static_assert(SharesWords<P>,
                "this policy needs Word<T> with init and peek, and its Operation cas: see "
                "SharesWords in montage/policies/concepts.hpp");
  static_assert(Linearizes<P>,
                "this policy's Operation needs detach, lin_cas, and retire for records: see Linearizes in "
                "montage/policies/concepts.hpp");
  return LockFreePolicy<P>;
}

template <class P>
constexpr bool check_traverses() {
  static_assert(
      Traverses<P>,
      "this policy's Operation needs traverse, arrive and seal: see Traverses in montage/policies/concepts.hpp");
  return Traverses<P>;
}

template <class P>
constexpr bool check_loads() {
  static_assert(Loads<P>, "this policy's Operation needs load: see Loads in montage/policies/concepts.hpp");
  return Loads<P>;
}

template <class P>
constexpr bool check_locked_policy() {
  static_assert(detail::check_common_duties<P>());
  static_assert(CommitsUnderLocks<P>,
                "this policy's Operation needs begin, get, set_value, remove and end: see CommitsUnderLocks in "
                "montage/policies/concepts.hpp");
  return LockedPolicy<P>;
}

}  // namespace montage
