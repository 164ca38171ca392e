#pragma once

#include <string>
#include <string_view>
#include <utility>

#include "subjects/hosts.hpp"

namespace harness {

// A map as a Subject. Map is made from a Handle(runtime) and the extra arguments, and has HashTable's members;
// `put`, `scan(from, limit, visit)` and `settle()` are optional.
template <class Runtime, class Handle, class Map>
class MapSubject : public Host<Runtime> {
 public:
  template <class... Arguments>
  MapSubject(const Setup& setup, std::string_view layout, const Arguments&... arguments)
      : Host<Runtime>(setup, layout), map_(Handle(this->runtime()), arguments...) {}

  bool get(std::string_view key, std::string& value) override { return map_.get(key, CopyTo{value}); }
  bool remove(std::string_view key, std::string& value) override {
    return with_room([&] { return map_.remove(key, CopyTo{value}); });
  }

  bool insert(std::string_view key, std::string_view value) override {
    return with_room([&] { return map_.insert(key, value); });
  }

  bool put(std::string_view key, std::string_view value) override {
    if constexpr (requires { map_.put(key, value); }) {
      return with_room([&] { return map_.put(key, value); });
    } else {
      return Subject::put(key, value);
    }
  }

  std::size_t scan(std::string_view from, std::size_t limit, const Visit& visit) override {
    if constexpr (requires { map_.scan(from, limit, VisitRecord{visit}); }) {
      return map_.scan(from, limit, VisitRecord{visit});
    } else {
      return Subject::scan(from, limit, visit);
    }
  }

  void settle() override {
    if constexpr (requires { map_.settle(); }) map_.settle();
  }

  void for_each(const Visit& visit) override { map_.for_each(VisitRecord{visit}); }
  BlockCensus census() override { return this->census_of(map_); }

 protected:
  Map& map() { return map_; }
  const Map& map() const { return map_; }

 private:
  struct VisitRecord {
    void operator()(const auto& record) const { visit(record.key(), record.value()); }
    const Visit& visit;
  };

  Map map_;
};

template <class Policy, class Map>
using PolicyMapSubject = MapSubject<typename Policy::Runtime, Policy, Map>;

}  // namespace harness
