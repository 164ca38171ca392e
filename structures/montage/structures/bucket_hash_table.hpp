// The path by which programs include this structure.
#pragma once

#include <montage/indexes/bucket_hash/bucket_hash_table.hpp>
