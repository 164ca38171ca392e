// The library's one public header. See docs/api.md for what is promised.
#pragma once

#if __cplusplus < 202002L
#error "Montage needs C++20; compile with -std=c++20 or later"
#endif

#include <montage/blocking_montage.hpp>
#include <montage/cas_obj.hpp>
#include <montage/error.hpp>
#include <montage/inspect.hpp>
#include <montage/nbmontage.hpp>
#include <montage/options.hpp>
#include <montage/salvage.hpp>
#include <montage/store.hpp>
