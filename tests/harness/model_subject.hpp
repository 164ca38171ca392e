// A correct subject made of a lock and the standard containers. Tests derive faulty ones from it.
#pragma once

#include <deque>
#include <map>
#include <mutex>
#include <string>

#include <montage/machine/threads.hpp>

#include "subjects/subject.hpp"

namespace harness {

class ModelSubject : public Subject {
 public:
  bool get(std::string_view key, std::string& value) override {
    const std::lock_guard lock(mutex);
    const auto found = map.find(key);
    if (found != map.end()) value = found->second;
    return found != map.end();
  }

  bool insert(std::string_view key, std::string_view value) override {
    const std::lock_guard lock(mutex);
    return map.emplace(key, value).second;
  }

  bool put(std::string_view key, std::string_view value) override {
    montage::machine::stall_point();
    const std::lock_guard lock(mutex);
    return map.insert_or_assign(std::string(key), value).second;
  }

  bool remove(std::string_view key, std::string& value) override {
    const std::lock_guard lock(mutex);
    auto node = map.extract(std::string(key));
    if (node) value = node.mapped();
    return !node.empty();
  }

  std::size_t scan(std::string_view from, std::size_t limit, const Visit& visit) override {
    const std::lock_guard lock(mutex);
    std::size_t count = 0;
    for (auto item = map.lower_bound(from); item != map.end() && count < limit; ++item, ++count) {
      visit(item->first, item->second);
    }
    return count;
  }

  void push(std::string_view value) override {
    const std::lock_guard lock(mutex);
    queue.emplace_back(value);
  }

  bool pop(std::string& value) override {
    const std::lock_guard lock(mutex);
    if (queue.empty()) return false;
    value = queue.front();
    queue.pop_front();
    return true;
  }

  void for_each(const Visit& visit) override {
    for (const auto& [key, value] : map) visit(key, value);
    for (const std::string& value : queue) visit({}, value);
  }

  std::mutex mutex;
  std::map<std::string, std::string, std::less<>> map;
  std::deque<std::string> queue;
};

// Its top is the front of `queue`.
class ModelStack : public ModelSubject {
 public:
  void push(std::string_view value) override {
    const std::lock_guard lock(mutex);
    queue.emplace_front(value);
  }
};

}  // namespace harness
