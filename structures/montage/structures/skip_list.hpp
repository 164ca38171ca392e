// The path by which programs include this structure.
#pragma once

#include <montage/classic/skip_list/skip_list.hpp>
