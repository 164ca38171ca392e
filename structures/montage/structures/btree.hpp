// The path by which programs include this structure.
#pragma once

#include <montage/indexes/btree/btree.hpp>
