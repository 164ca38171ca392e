// A strictly durable hash table for one thread, with its own flushes. $PLANTED names a fault to plant in it, another
// correct way to persist, or a habit that cannot be traced. A comment in brackets marks the store that a fault's report
// must name.
#include <fcntl.h>
#include <immintrin.h>
#include <libpmem.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <string>
#include <string_view>
#include <thread>

#include "pibench/tree_api.hpp"

namespace planted {

using Word = volatile std::uint64_t;

constexpr std::uintptr_t kLine = 64;
constexpr std::uintptr_t kPage = 4096;

constexpr std::uint64_t hash(std::string_view name) {
  std::uint64_t sum = 0;
  for (const char letter : name) sum = sum * 131 + letter;
  return sum;
}

// Names are compared as numbers, since every instruction between a write-back and its fence costs the tracer a step.
struct Name {
  consteval Name(const char* text) : number(hash(text)) {}  // NOLINT(google-explicit-constructor)

  std::uint64_t number;
};

const std::uint64_t kPlanted = hash(std::getenv("PLANTED") != nullptr ? std::getenv("PLANTED") : "");

static bool is(Name name) { return name.number == kPlanted; }

static void write_back(const volatile void* start, std::size_t bytes) {
  const auto address = reinterpret_cast<std::uintptr_t>(start);
  if (is("libpmem")) return pmem_flush(const_cast<const void*>(start), bytes);
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  if (is("msync")) msync(reinterpret_cast<void*>(address / kPage * kPage), address % kPage + bytes, MS_SYNC);
  for (std::uintptr_t line = address / kLine * kLine; line < address + bytes && !is("msync"); line += kLine) {
    if (is("clflush")) {
      asm volatile("clflush (%0)" : : "r"(line) : "memory");
    } else {
      asm volatile("clwb (%0)" : : "r"(line) : "memory");
    }
  }
}

static void fence() {
  if (is("libpmem")) return pmem_drain();
  if (is("locked-instruction")) {
    asm volatile("lock orl $0, (%%rsp)" : : : "memory", "cc");
  } else if (!is("clflush") && !is("msync")) {
    asm volatile("sfence" : : : "memory");
  }
}

void persist(const auto& object) {
  write_back(&object, sizeof object);
  fence();
}

// A value is kept in two halves, which must change together.
struct alignas(16) Value {
  explicit Value(std::uint64_t whole = 0) : low(whole), high(whole >> 32 << 32) { low = low ^ high; }
  std::uint64_t whole() const { return low | high; }

  Word low;
  Word high;
};

struct Node {
  alignas(kLine) Word key;
  Word next;
  alignas(kLine) Value value;
};

// It holds one item itself, which needs no fence between the value and the key, since they share a line.
struct alignas(kLine) Bucket {
  Value value;
  Word key;
  Word first;
};

struct alignas(kLine) Directory {
  Word size;  // of the array of buckets that follows
};

struct Header {
  alignas(kLine) Word directory;
  alignas(kLine) Word top;
  alignas(kLine) Word lock;
  alignas(kLine) Value old_value;
  Word undo;  // where that belongs; 0 unless an update is under way
};

class Table final : public tree_api {
 public:
  explicit Table(const tree_options_t& options) : path_(options.pool_path) {
    if (std::filesystem::is_directory(path_)) path_ += "/table";
    if (is("elsewhere")) path_ = std::getenv("ELSEWHERE");
    if (is("forgetful")) unlink(path_.c_str());
    file_ = open(path_.c_str(), O_RDWR | O_CREAT, 0600);
    if (!is("growing-file")) reserve(options.pool_size);
    const int sharing = is("volatile") ? MAP_PRIVATE : MAP_SHARED;
    base_ = static_cast<char*>(mmap(nullptr, options.pool_size, PROT_READ | PROT_WRITE, sharing, file_, 0));
    reserve(kPage);
    header().directory == 0 ? create() : recover();
  }

  bool find(const char* key, std::size_t /*key_size*/, char* value_out) override {
    const Value* const value = value_of(word(key));
    if (value == nullptr) return false;
    const std::uint64_t whole = value->whole();
    std::memcpy(value_out, &whole, sizeof whole);
    return true;
  }

  bool insert(const char* key, std::size_t /*key_size*/, const char* value, std::size_t /*value_size*/) override {
    if (value_of(word(key)) != nullptr) return false;
    lock();
    if (++items_ > 2 * directory().size) resize();
    if (is("helper-thread")) {
      std::thread([&] { add(bucket_of(word(key)), word(key), word(value)); }).join();
    } else {
      add(bucket_of(word(key)), word(key), word(value));
    }
    unlock();
    return true;
  }

  bool update(const char* key, std::size_t /*key_size*/, const char* bytes, std::size_t /*value_size*/) override {
    Value* const value = value_of(word(key));
    if (value == nullptr) return false;
    const Value fresh(word(bytes));
    if (is("wide-store")) {
      const __m128i both = _mm_set_epi64x(fresh.high, fresh.low);
      asm volatile("movdqa %1, %0" : "=m"(*reinterpret_cast<__m128i*>(value)) : "x"(both) : "memory");  // [wide-store]
      persist(*value);
      return true;
    }
    assign(header().old_value, *value);
    header().undo = offset_of(value);  // [undo-not-written-back]
    if (!is("undo-not-written-back")) persist(header().undo);
    assign(*value, fresh);
    persist(*value);
    header().undo = 0;
    persist(header().undo);
    if (is("wasteful")) persist(*value);  // [needless write-back]
    if (is("wasteful")) fence();          // [needless fence]
    return true;
  }

  bool remove(const char* key, std::size_t /*key_size*/) override {
    if (value_of(word(key)) == nullptr) return false;
    Bucket& bucket = bucket_of(word(key));
    Word* link = bucket.key == word(key) ? &bucket.key : &bucket.first;
    while (link != &bucket.key && at<Node>(*link).key != word(key)) link = &at<Node>(*link).next;
    if (is("write-back-too-early")) write_back(link, sizeof *link);
    *link = link == &bucket.key ? 0 : at<Node>(*link).next;  // [write-back-too-early] [fence-too-early]
    if (is("fence-too-early")) fence();
    if (!is("write-back-too-early")) write_back(link, sizeof *link);
    if (!is("fence-too-early")) fence();
    --items_;
    return true;
  }

  int scan(const char* /*key*/, std::size_t /*key_size*/, int /*limit*/, char*& /*records_out*/) override { return 0; }

  void create();
  void recover();
  void add(Bucket& bucket, std::uint64_t key, std::uint64_t value);
  void resize();

 private:
  static std::uint64_t word(const char* bytes) {
    std::uint64_t result = 0;
    std::memcpy(&result, bytes, sizeof result);
    return result;
  }

  static void assign(Value& to, const Value& from) {
    to.low = from.low;
    to.high = from.high;
  }

  template <class Object>
  Object& at(std::uint64_t offset) const {
    return *reinterpret_cast<Object*>(base_ + offset);
  }

  std::uint64_t offset_of(const void* object) const { return static_cast<const char*>(object) - base_; }
  Header& header() const { return at<Header>(0); }
  Directory& directory() const { return at<Directory>(header().directory); }
  static Bucket* buckets(Directory& directory) { return reinterpret_cast<Bucket*>(&directory + 1); }
  Bucket& bucket_of(std::uint64_t key) const { return buckets(directory())[key % directory().size]; }

  void for_each(auto visit) const {
    for (Bucket *bucket = buckets(directory()), *end = bucket + directory().size; bucket != end; ++bucket) {
      if (bucket->key != 0) visit(bucket->key, bucket->value);
      for (std::uint64_t node = bucket->first; node != 0; node = at<Node>(node).next) {
        visit(at<Node>(node).key, at<Node>(node).value);
      }
    }
  }

  Value* value_of(std::uint64_t key) const {
    Bucket& bucket = bucket_of(key);
    if (bucket.key == key) return &bucket.value;
    for (std::uint64_t node = bucket.first; node != 0; node = at<Node>(node).next) {
      if (at<Node>(node).key == key) return &at<Node>(node).value;
    }
    return nullptr;
  }

  void reserve(std::uint64_t bytes) const {
    if (std::filesystem::file_size(path_) < bytes) std::filesystem::resize_file(path_, 2 * bytes / kPage * kPage);
  }

  // A crash may leak a block. What lies above the top has never been used.
  std::uint64_t allocate(std::size_t bytes) {
    const std::uint64_t block = header().top;
    if (is("growing-file")) reserve(block + bytes);
    header().top = block + bytes;  // [allocator-not-written-back]
    if (!is("allocator-not-written-back")) persist(header().top);
    return block;
  }

  void lock() {
    while (header().lock != 0) usleep(1000);  // [waits]
    header().lock = 1;                        // [lock-not-cleared]
  }

  void unlock() { header().lock = 0; }

  std::string path_;
  int file_;
  char* base_;
  std::uint64_t items_ = 0;
};

void Table::create() {
  header().top = sizeof(Header);
  const std::uint64_t first = allocate(sizeof(Directory) + 2 * sizeof(Bucket));
  at<Directory>(first).size = 2;
  persist(at<Directory>(first));
  persist(header().top);
  header().directory = first;  // [creation-not-written-back]
  if (!is("creation-not-written-back")) persist(header().directory);
}

void Table::recover() {
  if (is("recovery-aborts")) std::abort();
  if (!is("lock-not-cleared")) unlock();
  if (const std::uint64_t undo = header().undo; undo != 0) {
    if (is("recovery-out-of-order")) header().undo = 0;  // [recovery-out-of-order]
    at<Value>(undo).low = header().old_value.low;        // [recovery-not-written-back] [recovery-out-of-order]
    at<Value>(undo).high = header().old_value.high;      // [recovery-not-written-back]
    if (!is("recovery-not-written-back")) persist(at<Value>(undo));
    header().undo = 0;
    persist(header().undo);
  }
  for_each([&](std::uint64_t /*key*/, const Value& /*value*/) { ++items_; });
}

void Table::add(Bucket& bucket, std::uint64_t key, std::uint64_t value) {
  if (is("system-call") && pwrite(file_, &key, sizeof key, offsetof(Header, lock) + sizeof key) < 0) std::abort();
  if (bucket.key == 0 && is("whole-line")) {
    const Bucket fresh{Value(value), key, bucket.first};
    asm volatile("movdir64b %1, %0" : : "r"(&bucket), "m"(fresh) : "memory");
    return fence();
  }
  if (bucket.key == 0) {
    if (is("key-before-value")) bucket.key = key;  // [key-before-value]
    assign(bucket.value, Value(value));
    bucket.key = key;
    return persist(bucket);
  }
  Node& node = at<Node>(allocate(sizeof(Node)));
  node.key = key;                       // [node]
  node.next = bucket.first;             // [node]
  node.value.low = Value(value).low;    // [node] [write-back-too-short]
  node.value.high = Value(value).high;  // [node] [write-back-too-short]
  if (!is("node-not-written-back") && !is("node-written-back-late")) {
    write_back(&node, is("write-back-too-short") ? kLine : sizeof node);
  }
  if (!is("node-not-fenced")) fence();
  bucket.first = offset_of(&node);  // [link]
  if (is("node-written-back-late")) persist(node);
  if (!is("link-not-written-back")) write_back(&bucket, sizeof bucket);
  if (!is("link-not-fenced")) fence();
}

// Copies every item to a table of twice the size, and then switches to that.
void Table::resize() {
  const std::uint64_t size = 2 * directory().size;
  auto& larger = at<Directory>(allocate(sizeof(Directory) + size * sizeof(Bucket)));
  for_each([&](std::uint64_t key, const Value& value) { add(buckets(larger)[key % size], key, value.whole()); });
  if (is("stream") || is("stream-not-fenced")) {
    asm volatile("movnti %1, %0" : "=m"(larger.size) : "r"(size) : "memory");  // [stream-not-fenced]
    if (is("stream")) fence();
  } else {
    larger.size = size;
    persist(larger);
  }
  header().directory = offset_of(&larger);  // [resize-not-written-back]
  if (!is("resize-not-written-back")) persist(header().directory);
}

}  // namespace planted

tree_api* create_tree(const tree_options_t& options) { return new planted::Table(options); }
