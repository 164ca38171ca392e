// The path by which programs include this structure.
#pragma once

#include <montage/classic/hash/split_hash_table.hpp>
