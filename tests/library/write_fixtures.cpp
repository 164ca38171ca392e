// For a release with a new format version: see tests/fixtures/README.md.
#include "library/sample.hpp"

int main() { sample::write_fixtures("."); }
