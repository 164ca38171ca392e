#include "crash/journal.hpp"

#include <sys/mman.h>
#include <ucontext.h>

#include <algorithm>
#include <cstring>

#include "simulator/arena.hpp"
#include "simulator/storage.hpp"

namespace harness::crash {
namespace {

constexpr std::size_t kPage = 4096;
constexpr greg_t kTrapFlag = 0x100;

Journal& the_journal() { return static_cast<Journal&>(*simulator::Witness::current); }
greg_t* registers_in(void* context) { return static_cast<ucontext_t*>(context)->uc_mcontext.gregs; }

void protect(std::span<std::byte> pages, int rights) {
  if (!pages.empty()) mprotect(pages.data(), pages.size(), rights);
}

void handle(int number, void (*handler)(int, siginfo_t*, void*), struct sigaction& usual) {
  struct sigaction action {};
  action.sa_sigaction = handler;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER;  // as in the simulator's own, which does not return
  sigaction(number, &action, &usual);
}

}  // namespace

Journal::Journal(std::string_view path, std::size_t unit) : path_(path), unit_(unit) {
  shadow_.reserve(simulator::Storage::kLargestFile);
  current = this;
  handle(SIGSEGV, on_fault, usual_fault_);
  handle(SIGTRAP, on_step, usual_step_);
}

Journal::~Journal() {
  protect(mapping_, PROT_READ | PROT_WRITE);
  sigaction(SIGSEGV, &usual_fault_, nullptr);
  sigaction(SIGTRAP, &usual_step_, nullptr);
  current = nullptr;
}

void Journal::on_mapping(std::string_view path, std::span<std::byte> mapping) {
  if (path != path_) return;
  protect(mapping_, PROT_READ | PROT_WRITE);
  mapping_ = mapping;
  shadow_.assign(mapping.begin(), mapping.end());
  protect(mapping_, PROT_READ);
}

void Journal::on_write_back(const void* start, std::size_t bytes) {
  const std::size_t offset = offset_of(start);
  if (offset >= mapping_.size()) return;
  const std::size_t begin = offset / unit_ * unit_;
  const std::size_t end = (offset + bytes + unit_ - 1) / unit_ * unit_;
  const simulator::OutsideArena outside;
  events_.push_back({false, begin, end - begin, simulator::task_number(), blame::stack_here(), life_});
}

void Journal::on_fault(int number, siginfo_t* info, void* context) {
  Journal& self = the_journal();
  const std::size_t offset = self.offset_of(info->si_addr);
  const std::size_t page = offset / kPage * kPage;
  if (page >= self.mapping_.size()) return self.usual_fault_.sa_sigaction(number, info, context);
  if (self.writable_end_ == 0) {
    self.stack_ = blame::interrupted_stack();
    self.writable_begin_ = page;
  }
  self.writable_begin_ = std::min(self.writable_begin_, page);
  self.writable_end_ = std::max(self.writable_end_, std::min(page + kPage, self.mapping_.size()));
  protect(self.mapping_.subspan(page, 1), PROT_READ | PROT_WRITE);
  registers_in(context)[REG_EFL] |= kTrapFlag;
}

void Journal::on_step(int /*number*/, siginfo_t* /*info*/, void* context) {
  Journal& self = the_journal();
  greg_t* const registers = registers_in(context);
  if (static_cast<std::uintptr_t>(registers[REG_RIP]) == self.stack_[0]) return;  // a string instruction goes on
  registers[REG_EFL] &= ~kTrapFlag;
  self.record_stores();
}

std::size_t Journal::offset_of(const void* address) const {
  return reinterpret_cast<std::uintptr_t>(address) - reinterpret_cast<std::uintptr_t>(mapping_.data());
}

void Journal::record_stores() {
  const simulator::OutsideArena outside;
  Event store{true, 0, Event::kWord, simulator::task_number(), stack_, life_};
  for (store.offset = writable_begin_; store.offset + Event::kWord <= writable_end_; store.offset += Event::kWord) {
    std::memcpy(&store.old_value, &shadow_[store.offset], Event::kWord);
    std::memcpy(&store.value, &mapping_[store.offset], Event::kWord);
    if (store.value == store.old_value) continue;
    std::memcpy(&shadow_[store.offset], &store.value, Event::kWord);
    events_.push_back(store);
  }
  protect(mapping_.subspan(writable_begin_, writable_end_ - writable_begin_), PROT_READ);
  writable_end_ = 0;
}

}  // namespace harness::crash
