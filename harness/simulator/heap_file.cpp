#include "simulator/heap_file.hpp"

#include <montage/error.hpp>

namespace montage::machine {
namespace {

using simulator::Storage;

Storage::File& file_for(const std::string& path, HeapFile::Mode mode, std::size_t size_if_new) {
  if (mode == HeapFile::Mode::kCreate) return Storage::current().create(path, size_if_new);
  if (mode == HeapFile::Mode::kTemporary) return Storage::current().create_temporary(path, size_if_new);
  Storage::File* file = Storage::current().find(path);
  if (file == nullptr) throw Error("cannot open " + path + ", which does not exist; check the path");
  if (mode == HeapFile::Mode::kWrite && file->locked) throw BadHeap(path + " is already open; close it first");
  return *file;
}

}  // namespace

Medium medium_at(const std::string& /*path*/) { return Storage::current().medium(); }

bool HeapFile::exists(const std::string& path) { return Storage::current().find(path) != nullptr; }

bool HeapFile::is_device(const std::string& path) { return exists(path) && Storage::current().find(path)->device; }

HeapFile::HeapFile(const std::string& path, Mode mode, std::size_t size_if_new, std::optional<unsigned> /*numa_node*/)
    : storage_(Storage::current()), file_(file_for(path, mode, size_if_new)), mode_(mode) {
  if (mode_ != Mode::kRead) file_.locked = true;
  storage_.open(file_);
}

HeapFile::~HeapFile() {
  if (mode_ != Mode::kRead) file_.locked = false;
  storage_.close(file_);
}

// The simulated machine loses its caches with the power.
Survives HeapFile::survives(const Options& options) const {
  const bool persists = medium() == Medium::kDisk || (medium() == Medium::kPersistentMemory && !options.durable_caches);
  return persists ? Survives::kPowerLoss : Survives::kProcessCrash;
}

void HeapFile::publish() {
  if (mode_ != Mode::kCreate) return;
  if (exists(path())) throw Error("cannot create " + path() + ", which exists; open it again");
  storage_.publish(file_);
}

void HeapFile::extend(std::size_t size) {
  if (file_.device) throw Error(path() + " is a device of fixed size; ask for no more than it holds");
  storage_.extend(file_, size);
}

void HeapFile::force(Site site, const void* start, std::size_t bytes) const {
  if (!storage_.force(site, start, bytes)) throw WriteFailed("cannot write " + path() + " to its device; reopen it");
}

}  // namespace montage::machine
