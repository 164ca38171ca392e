// The path by which programs include this structure.
#pragma once

#include <montage/classic/locked/locked_queue.hpp>
