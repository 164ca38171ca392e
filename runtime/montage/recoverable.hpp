#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <montage/epochs/epoch_system.hpp>
#include <montage/options.hpp>

namespace montage {

class Recoverable;
template <class T>
class CASObj;

namespace detail {
EpochSystem& system_of(Recoverable& runtime);
}  // namespace detail

// Tells the payloads of the structures in one heap apart.
enum class Tag : std::uint16_t {};

// The size of a payload, with the bytes that follow its head.
inline std::size_t payload_size(const void* payload) { return detail::PayloadHeader::of(payload).payload_size(); }

// The bytes that follow its head: the two strings that `pnew_with` was given, as one.
template <class T>
std::string_view payload_tail(const T* payload) {
  return {reinterpret_cast<const char*>(payload + 1), std::max(payload_size(payload), sizeof(T)) - sizeof(T)};
}

// An open heap of payloads: what NbMontage and Montage have in common. Opening creates the heap or recovers it.
// Destroying it syncs and closes it, but cannot report a failed write: call `sync` first to learn of one.
class Recoverable {
 public:
  // For code that is written over any epoch runtime.
  template <class T>
  using Word = CASObj<T>;
  static std::size_t payload_size(const void* payload) { return montage::payload_size(payload); }

  Recoverable(const Recoverable&) = delete;
  Recoverable& operator=(const Recoverable&) = delete;
  virtual ~Recoverable() = default;

  // Makes every update that linearized before the call durable, or throws WriteFailed.
  virtual void sync() = 0;

  // Hands over, in no order, the payloads with this tag that were in use when the heap was opened. Asking twice
  // throws, because a second structure on one tag would be mixed with the first at the next opening. Not thread-safe.
  template <class T>
  std::vector<const T*> recover(Tag tag = {}) {
    const auto parts = system_.claim_survivors(static_cast<std::uint16_t>(tag));
    std::size_t count = 0;
    for (const auto& part : parts) count += part.size();
    std::vector<const T*> payloads;
    payloads.reserve(count);
    for (const auto& part : parts) {
      for (const void* payload : part) payloads.push_back(static_cast<const T*>(payload));
    }
    return payloads;
  }

  Survives survives() const { return system_.heap().image().file().survives(options_); }

  const Options& options() const { return options_; }

 protected:
  Recoverable(const std::string& path, const Options& options, detail::Vet vet = nullptr)
      : options_(options), system_(path, options, vet) {}

 private:
  friend detail::EpochSystem& detail::system_of(Recoverable& runtime);
  friend class Operation;

  // A sync, unless the calling thread is where it must not wait for one.
  virtual void sync_if_possible(detail::ThreadId thread) = 0;

  Options options_;
  detail::EpochSystem system_;
};

inline detail::EpochSystem& detail::system_of(Recoverable& runtime) { return runtime.system_; }

}  // namespace montage
