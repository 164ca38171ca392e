// Stands in for tracer/ in a build that cannot have it.
#include <stdexcept>

#include "trace/tracer.hpp"

namespace harness::trace {

void require_available() {
  throw std::invalid_argument(
      "tracing needs a build with Capstone and elfutils, and without a sanitizer; install them, and run make again");
}

Tracer::Tracer(Log& log, const Options& /*options*/) : log_(log) { require_available(); }
Tracer::~Tracer() = default;
void Tracer::follow_call(const std::function<void()>& call) { call(); }
void Tracer::freeze() { log_.save_maps(); }

}  // namespace harness::trace
