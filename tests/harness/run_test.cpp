// The `run` command on pairs that the registry does not have.
#include "bench/commands/run.hpp"

#include <gtest/gtest.h>

#include <stdexcept>

#include "model_subject.hpp"

namespace harness {
namespace {

template <class Model>
Pair pair_of(Traits traits) {
  return {"hash", "model", traits, [](const Setup&) -> std::unique_ptr<Subject> { return std::make_unique<Model>(); }};
}

Arguments brief(decltype(Arguments::given) given = {}) {
  given.insert({{"--keys", "100"}, {"--operations", "100"}, {"--heap-dir", "/dev/shm"}});
  return {given, {}};
}

TEST(Run, FailedCheckGivesARowWithoutThroughput) {
  struct Forgets : ModelSubject {
    void settle() override { map.erase(map.begin()); }
  };
  testing::internal::CaptureStdout();
  testing::internal::CaptureStderr();
  const int status = run_pair(pair_of<Forgets>({.has_heap = false}), brief());
  const std::string complaint = testing::internal::GetCapturedStderr();
  const std::string csv = testing::internal::GetCapturedStdout();
  EXPECT_EQ(status, 1);
  EXPECT_TRUE(csv.starts_with("structure,system,threads,ops_per_sec,valid,")) << csv;
  EXPECT_NE(csv.find("\nhash,model,1,,false,"), std::string::npos) << csv;
  EXPECT_TRUE(complaint.starts_with("montage-bench: hash on model failed its check: it holds")) << complaint;
}

TEST(Run, RefusesWhatTheTraitsRuleOut) {
  const Pair without_put = pair_of<ModelSubject>({.has_put = false});
  const Pair own_flushes = pair_of<ModelSubject>({.guarantee = Guarantee::kStrict, .own_flushes = true});
  EXPECT_THROW(run_pair(without_put, brief({{"--mix", "put=1"}})), std::invalid_argument);
  EXPECT_THROW(run_pair(without_put, brief({{"--mix", "rmw=1"}})), std::invalid_argument);
  EXPECT_THROW(run_pair(own_flushes, brief({{"--line-delay", "1ns"}})), std::invalid_argument);
}

}  // namespace
}  // namespace harness
