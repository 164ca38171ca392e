#pragma once

#include <atomic>
#include <type_traits>

#include <montage/machine/machine.hpp>

namespace montage::detail {

// The part of an Operation that deals with shortcuts, where nothing is written back.
struct PlainShortcuts {
  template <class T>
  static T follow(const machine::Atomic<T>& shortcut) {
    return shortcut.load();
  }

  // Releases, so that whoever follows the shortcut sees what was set up at its far end.
  template <class T>
  static void redirect(machine::Atomic<T>& shortcut, std::type_identity_t<T> value) {
    shortcut.store(value, std::memory_order_release);
  }

  static bool claim(machine::Atomic<bool>& flag) { return !flag.exchange(true); }
  static void secure(const auto& /*word*/) {}
  static void seal_from(const void* /*node*/, const auto& /*member*/) {}
};

}  // namespace montage::detail
