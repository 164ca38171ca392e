// The path by which programs include this structure.
#pragma once

#include <montage/classic/tree/tree.hpp>
