#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <span>
#include <vector>

#include <competitors/clevel/levels.hpp>
#include <montage/error.hpp>
#include <montage/policies/policy.hpp>

namespace competitors::clevel {

// The way from the root to the buckets, and the adding and dropping of levels.
template <class Pool, std::size_t kSlots>
class Directory {
 public:
  using Access = typename Pool::Access;
  using Bucket = clevel::Bucket<kSlots>;

  // A new table's top level has at least `slots` slots.
  Directory(Pool& pool, std::size_t slots) : pool_(pool), base_(pool.base()), root_(static_cast<Root*>(pool.root())) {
    if (root_ == nullptr) create(slots);
  }

  const Context& context() const { return *at<Context>(root_->context.load()); }
  bool is_current(const Context& snapshot) const { return &context() == &snapshot; }

  template <class T>
  T* at(Offset offset) const {
    return reinterpret_cast<T*>(base_ + offset);
  }
  Offset offset_of(const void* block) const {
    return static_cast<Offset>(static_cast<const std::byte*>(block) - base_);
  }
  const montage::Record& item(Entry entry) const { return *at<montage::Record>(entry.item()); }

  std::span<Bucket> level(const Context& context, std::size_t index) const {
    return {at<Bucket>(machine::lines_for(context.levels[index]) * machine::kLineSize), context.buckets_in(index)};
  }

  std::array<Bucket*, 2> buckets_for(const Context& context, std::size_t index, std::uint64_t hash) const {
    const auto [first, second] = context.buckets_for(index, hash);
    return {&level(context, index)[first], &level(context, index)[second]};
  }

  // Every block that the root leads to, when no operation or move is under way.
  void for_each_block(auto visit) const {
    const Context& now = context();
    visit(static_cast<const Root*>(root_));
    visit(&now);
    for (std::size_t index = 0; index < now.height; ++index) {
      visit(at<const void>(now.levels[index]));
      for (const Bucket& bucket : level(now, index)) {
        for (const Slot& slot : bucket.slots) {
          if (const Entry entry = slot.load(); entry.state() == State::kLive) visit(&item(entry));
        }
      }
    }
  }

  std::vector<const void*> blocks() const {
    std::vector<const void*> all;
    for_each_block([&](const void* block) { all.push_back(block); });
    return all;
  }

  // For a thread that relies on what another may just have stored there.
  void write_back_root(machine::Flusher& flusher, machine::Site site) const {
    flusher.write_back_seen(site, root_, sizeof(Root));
  }

  // Makes sure that there is a level above the top of `full`.
  void expand(const Access& access, const Context& full) {
    const auto is_outgrown = [&](const Context& now) {
      return now.buckets_in(now.top()) > full.buckets_in(full.top());
    };
    if (is_outgrown(context())) return;
    if (context().height == Context::kMostLevels) {
      throw montage::HeapFull("CLevel's rehashing has fallen too far behind; start with more buckets");
    }
    Block top(access, bytes_of_level(full.buckets_in(full.height)));
    clear_level(access, top.offset(*this), full.buckets_in(full.height));
    for (const Context* now = &context(); !is_outgrown(*now); now = &context()) {
      Context taller = *now;
      taller.levels[taller.height++] = top.offset(*this);
      if (replace(access, *now, taller)) return top.release();
    }
  }

  // The bottom level is durably empty. Only the rehasher calls this.
  void drop_bottom(const Access& access) {
    while (true) {
      const Context& now = context();
      Context shorter{now.buckets_in(1), now.height - 1, {}};
      std::copy_n(now.levels.begin() + 1, shorter.height, shorter.levels.begin());
      if (replace(access, now, shorter)) {
        return access.retire(at<void>(now.levels[0]), bytes_of_level(now.bottom_buckets));
      }
    }
  }

 private:
  // Freed unless it is released.
  class Block {
   public:
    Block(const Access& access, std::size_t bytes) : access_(access), bytes_(bytes), start_(access.allocate(bytes)) {}
    Block(const Block&) = delete;
    Block& operator=(const Block&) = delete;
    ~Block() {
      if (start_ != nullptr) access_.free(start_, bytes_);
    }

    Offset offset(const Directory& directory) const { return directory.offset_of(start_); }
    void release() { start_ = nullptr; }

   private:
    const Access& access_;
    std::size_t bytes_;
    void* start_;
  };

  static std::size_t bytes_of_level(std::size_t buckets) {
    return buckets * sizeof(Bucket) + machine::kLineSize - Pool::kAlignment;
  }

  // The fence is the new context's.
  void clear_level(const Access& access, Offset block, std::size_t buckets) const {
    const std::span<Bucket> fresh = level({buckets, 1, {block}}, 0);
    std::ranges::uninitialized_value_construct(fresh);
    access.flusher().write_back("clevel.level", fresh.data(), fresh.size_bytes());
  }

  template <class T>
  T* make_durable(const Access& access, auto... fields) const {
    T* block = new (access.allocate(sizeof(T))) T{fields...};
    access.flusher().write_back("clevel.context", block, sizeof(T));
    access.flusher().fence("clevel.context");  // before the root can lead to it
    return block;
  }

  bool replace(const Access& access, const Context& old, const Context& next) {
    const Context* installed = make_durable<Context>(access, next);
    Offset expected = offset_of(&old);
    if (!root_->context.compare_exchange_strong(expected, offset_of(installed))) {
      access.free(installed, sizeof(Context));
      return false;
    }
    access.flusher().write_back("clevel.replace", root_, sizeof(Root));
    access.flusher().fence("clevel.replace");  // before what the old root led to is reused
    access.retire(&old, sizeof(Context));
    return true;
  }

  void create(std::size_t slots) {
    if (slots == 0) throw montage::Error("a hash table has no buckets; give it at least one");
    pool_.keep_only({});
    const Access access(pool_);
    Context first{std::bit_ceil(std::max<std::size_t>(2, (slots + 2 * kSlots - 1) / (2 * kSlots))), 2, {}};
    for (std::size_t index = 0; index < first.height; ++index) {
      first.levels[index] = offset_of(access.allocate(bytes_of_level(first.buckets_in(index))));
      clear_level(access, first.levels[index], first.buckets_in(index));
    }
    root_ = make_durable<Root>(access, offset_of(make_durable<Context>(access, first)));
    pool_.set_root(access, root_);
  }

  Pool& pool_;
  std::byte* base_;
  Root* root_;
};

}  // namespace competitors::clevel
