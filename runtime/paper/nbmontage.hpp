#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include <montage/epochs/mindicator.hpp>
#include <montage/threads/background_thread.hpp>
#include <paper/operation.hpp>

namespace paper {

// nbMontage as published (Cai et al., DISC 2021). README.md lists where its pseudocode had to be mended.
class NbMontage final : public Runtime {
 public:
  class Operation;

  NbMontage(const std::string& path, const montage::Options& options);
  ~NbMontage() override;

  // Wait-free, once the thread has a slot.
  void sync() { sync_as(montage::detail::ThreadSlots::Hold(slots()).thread()); }

 private:
  void sync_if_possible(ThreadId thread) override { sync_as(thread); }
  void sync_as(ThreadId self);
  void advance(ThreadId self, Epoch epoch);
  void arrive(ThreadId thread, Epoch epoch);

  montage::detail::Mindicator mindicator_;
  montage::detail::PerThread<Epoch> last_epochs_;  // the paper's e_last
  std::optional<montage::detail::BackgroundThread> advancer_;
};

class NbMontage::Operation : public paper::Operation {
 public:
  Operation(NbMontage& runtime, montage::Tag /*tag*/) : paper::Operation(runtime), runtime_(runtime) {}

  void pdetach(const void* payload) { worker().detaches.push_back({&Block::of(payload), nullptr}); }

  void make_room_to_detach() {
    descriptor();
    paper::Operation::make_room_to_detach();
  }

  bool linearize(WideAtomic& word, std::uint64_t expected, std::uint64_t desired);

 private:
  Descriptor& descriptor();

  NbMontage& runtime_;
};

}  // namespace paper
