// The path by which programs include this structure.
#pragma once

#include <montage/classic/hash/hash_table.hpp>
