// Stands in for tracer/ in a build that cannot have it.
#include <stdexcept>

#include "trace/tracer.hpp"

#ifndef MONTAGE_WHY_NO_TRACER
#define MONTAGE_WHY_NO_TRACER "this build has no tracer"
#endif

namespace harness::trace {

void require_available() { throw std::invalid_argument(MONTAGE_WHY_NO_TRACER); }

Tracer::Tracer(Log& log, const Options& /*options*/) : log_(log) { require_available(); }
Tracer::~Tracer() = default;
void Tracer::follow_call(const std::function<void()>& call) { call(); }
void Tracer::freeze() { log_.save_maps(); }

}  // namespace harness::trace
