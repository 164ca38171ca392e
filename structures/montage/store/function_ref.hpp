#pragma once

#include <concepts>
#include <memory>
#include <utility>

namespace montage::detail {

// A parameter that refers to any function object, as C++26's std::function_ref does. It never allocates.
template <class Signature>
class FunctionRef;

template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <std::invocable<Arguments...> Function>
  FunctionRef(const Function& function)  // NOLINT(google-explicit-constructor)
      : function_(std::addressof(function)), call_([](const void* its, Arguments... arguments) -> Result {
          return (*static_cast<const Function*>(its))(std::forward<Arguments>(arguments)...);
        }) {}

  Result operator()(Arguments... arguments) const { return call_(function_, std::forward<Arguments>(arguments)...); }

 private:
  const void* function_;
  Result (*call_)(const void*, Arguments...);
};

}  // namespace montage::detail
