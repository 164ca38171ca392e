#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <montage/epochs/epoch_system.hpp>
#include <montage/error.hpp>
#include <montage/options.hpp>

namespace montage {

class Recoverable;
template <class T>
class CASObj;

namespace detail {
EpochSystem& system_of(Recoverable& runtime);

inline constexpr std::uint16_t kFirstReservedTag = 0x8000;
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
    std::vector<const T*> recovered;
    recover<T>(tag, [&](std::vector<const T*> payloads) { recovered = std::move(payloads); });
    return recovered;
  }

  // The same, to rebuild(std::vector<const T*>). If that throws, the payloads can be asked for again.
  template <class T, class Rebuild>
  void recover(Tag tag, Rebuild rebuild) {
    const std::span<void* const> survivors = system_.survivors_of(static_cast<std::uint16_t>(users(tag)));
    std::vector<const T*> payloads;
    payloads.reserve(survivors.size());
    for (const void* payload : survivors) payloads.push_back(static_cast<const T*>(payload));
    rebuild(std::move(payloads));
    system_.hand_over_survivors(static_cast<std::uint16_t>(tag));
  }

  Survives survives() const { return system_.heap().image().file().survives(options_); }

  const Options& options() const { return options_; }

 protected:
  Recoverable(const std::string& path, const Options& options, detail::OpenCheck open_check = nullptr)
      : options_(options), system_(path, options, open_check), has_owner_(open_check != nullptr) {}

  // Throws if the tag is reserved for the heap's owner.
  Tag users(Tag tag) const {
    if (!has_owner_ || static_cast<std::uint16_t>(tag) < detail::kFirstReservedTag) return tag;
    throw Error("tag " + std::to_string(static_cast<unsigned>(tag)) +
                " is reserved in this heap; choose one below 32768");
  }

 private:
  friend detail::EpochSystem& detail::system_of(Recoverable& runtime);
  friend class Operation;

  // A sync, unless the calling thread is where it must not wait for one.
  virtual void sync_if_possible(detail::ThreadId thread) = 0;

  Options options_;
  detail::EpochSystem system_;
  bool has_owner_;  // of the reserved tags
};

inline detail::EpochSystem& detail::system_of(Recoverable& runtime) { return runtime.system_; }

}  // namespace montage
