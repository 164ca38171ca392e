// What sample_table.cpp needs preloaded.
extern "C" [[gnu::visibility("default")]] int sample_library_is_there() { return 1; }
