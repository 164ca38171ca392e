#include "crash/sites/stage.hpp"

#include <utility>

#include <montage/machine/machine.hpp>

namespace harness::crash {

using montage::machine::Thread;

Stage::Stage(std::uint64_t seed, const std::string& drop)
    : random_(seed), storage_(montage::machine::Medium::kPersistentMemory, random_.next()) {
  storage_.drop(drop);
  storage_.watch([this](std::string_view site) {
    if (action_ != nullptr && site == awaited_ && --arrivals_left_ == 0) (*std::exchange(action_, nullptr))();
  });
}

void Stage::run(Crash crash, const std::function<void()>& process) {
  if (!violation_.empty()) return;
  // Timed waits and parkings last until no other thread can run.
  constexpr unsigned kLong = 1U << 30;
  violation_ = simulator::run({.seed = random_.next(), .park_length = kLong, .timeout = kLong}, process).message;
  action_ = nullptr;
  crash == Crash::kOfPower ? storage_.lose_power() : storage_.end_process();
}

void Stage::on_arrival(std::string_view site, std::function<void()> action, unsigned arrival) {
  awaited_ = site;
  arrivals_left_ = arrival;
  action_ = new std::function(std::move(action));
}

void Stage::stall(std::string_view site, std::function<void()> action, unsigned arrival) {
  const auto stop = [this] {
    wake();
    simulator::detail::sleep_on(nullptr);
  };
  on_arrival(site, stop, arrival);
  new Thread([action = std::move(action)] {  // it is never joined, and goes with the process
    action();
    simulator::fail("the scene has missed its site");
  });
  sleep();
}

}  // namespace harness::crash
