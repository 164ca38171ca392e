#pragma once

#include <cstddef>

namespace simulator {

// A place where execution can be suspended. Unlike boost::context::fiber, it can be abandoned without unwinding.
class Fiber {
 public:
  static constexpr std::size_t kStacks = 256;

  // Stands for the real thread.
  Fiber() = default;
  // `entry` runs on the numbered stack, and must not return.
  Fiber(std::size_t stack, void (*entry)());

  // Suspends the caller, which must be running as this fiber.
  void switch_to(Fiber& next);

 private:
  // The Itanium C++ ABI's record, per thread, of exceptions in flight. Fibers switch in destructors and handlers too.
  struct Exceptions {
    void* caught = nullptr;
    unsigned uncaught = 0;
  };

  void* context_ = nullptr;
  void (*entry_)() = nullptr;
  Exceptions exceptions_;
};

}  // namespace simulator
