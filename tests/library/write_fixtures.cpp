// For a release with a new format version: see docs/format.md.
#include "library/sample.hpp"

int main() { sample::write_fixtures("."); }
