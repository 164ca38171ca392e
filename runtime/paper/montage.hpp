#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include <montage/threads/background_thread.hpp>
#include <paper/operation.hpp>

namespace paper {

// Montage as published (Wen et al., ICPP 2021): a background thread ends each epoch, and waits for its operations.
class Montage final : public Runtime {
 public:
  class Operation;

  Montage(const std::string& path, const montage::Options& options);
  ~Montage() override;

  // Has the background thread advance until every update is durable: as often as nbMontage's sync would, at most twice.
  void sync();

 private:
  static constexpr Epoch kInactive = 0;

  struct Local {
    machine::Atomic<Epoch> active{kInactive};  // between begin_op and end_op, the operation's epoch
    Descriptor descriptor{};                   // transient
  };

  void sync_if_possible(ThreadId thread) override;
  void advance();

  montage::detail::PerThread<Local> locals_;
  machine::Atomic<Epoch> durable_;  // the last such epoch, for those who wait
  std::optional<montage::detail::BackgroundThread> advancer_;
};

// The calls of montage::Montage::Operation, as the policies use them: payloads are made before begin_op, and after it
// there is at most one `set` or `pretire`, which is not aborted.
class Montage::Operation : public paper::Operation {
 public:
  Operation(Montage& runtime, montage::Tag /*tag*/) : paper::Operation(runtime), local_(runtime.locals_[thread()]) {}
  ~Operation() {
    if (epoch_ != kInactive) abort_op();
  }

  void begin_op();
  void end_op();
  void abort_op();

  void pretire(const void* payload);
  void pdelete(const void* payload);

  template <class T>
  static const T& get(const T* payload) {
    return *payload;
  }

  template <class T, class Modify>
  const T* set(const T* payload, Modify change) {
    if (Block& block = Block::of(payload); block.epoch.load() == epoch_) {
      change(*const_cast<T*>(payload));
      persist_later(epoch_, {&block, block.bytes()});
      return payload;
    }
    T* copy = pnew_with(*payload, {reinterpret_cast<const char*>(payload + 1), payload_size(payload) - sizeof(T)}, {});
    change(*copy);
    pretire(payload);
    pdelete(payload);
    return copy;
  }

  bool verify(WideAtomic& word, std::uint64_t expected, std::uint64_t desired);

 private:
  void tag() const;
  void leave();

  Local& local_;
  Epoch epoch_ = kInactive;
};

}  // namespace paper
