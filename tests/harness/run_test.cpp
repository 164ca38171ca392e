// The `run` command on pairs that the registry does not have.
#include "bench/commands/run.hpp"

#include <gtest/gtest.h>

#include <stdexcept>

#include "model_subject.hpp"
#include "trace/tracer.hpp"

namespace harness {
namespace {

template <class Model>
Pair model_pair(Traits traits) {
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
  const int status = run_pair(model_pair<Forgets>({.has_heap = false}), brief());
  const std::string complaint = testing::internal::GetCapturedStderr();
  const std::string csv = testing::internal::GetCapturedStdout();
  EXPECT_EQ(status, 1);
  EXPECT_TRUE(csv.starts_with("structure,system,threads,ops_per_sec,valid,")) << csv;
  EXPECT_NE(csv.find("\nhash,model,1,,false,"), std::string::npos) << csv;
  EXPECT_TRUE(complaint.starts_with("montage-bench: hash on model failed its check: it holds")) << complaint;
}

TEST(Run, StackHasPushesAndPopsByDefault) {
  testing::internal::CaptureStdout();
  const int status = run_pair(model_pair<ModelStack>({.shape = Shape::kStack, .has_heap = false}), brief());
  const std::string csv = testing::internal::GetCapturedStdout();
  EXPECT_EQ(status, 0);
  EXPECT_NE(csv.find("\"push=50,pop=50\""), std::string::npos) << csv;
  EXPECT_THROW(run_pair(model_pair<ModelStack>({.shape = Shape::kStack}), brief({{"--mix", "get=1"}})),
               std::invalid_argument);
}

TEST(Run, RefusesWhatTheTraitsRuleOut) {
  const Pair without_put = model_pair<ModelSubject>({.has_put = false});
  const Pair own_flushes = model_pair<ModelSubject>({.guarantee = Guarantee::kStrict, .own_flushes = true});
  EXPECT_THROW(run_pair(without_put, brief({{"--mix", "put=1"}})), std::invalid_argument);
  EXPECT_THROW(run_pair(without_put, brief({{"--mix", "rmw=1"}})), std::invalid_argument);
  EXPECT_THROW(run_pair(own_flushes, brief({{"--line-delay", "1ns"}})), std::invalid_argument);
}

TEST(Run, ATraceSaysSoIfASystemFlushesForItself) {
  struct Fencing : ModelSubject {
    bool get(std::string_view key, std::string& value) override {
      asm volatile("sfence");
      return ModelSubject::get(key, value);
    }
  };
  try {
    trace::require_available();
  } catch (const std::invalid_argument& reason) {
    GTEST_SKIP() << reason.what();
  }
  testing::internal::CaptureStdout();
  testing::internal::CaptureStderr();
  run_pair(model_pair<Fencing>({.guarantee = Guarantee::kStrict}), brief({{"--mix", "get=1"}, {"--trace", "100"}}));
  testing::internal::GetCapturedStdout();
  EXPECT_NE(testing::internal::GetCapturedStderr().find("100 fences, but the flush layer 0 and 0"), std::string::npos);
}

}  // namespace
}  // namespace harness
