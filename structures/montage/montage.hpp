// The library's one public header.
#pragma once

#include <montage/blocking_montage.hpp>
#include <montage/cas_obj.hpp>
#include <montage/error.hpp>
#include <montage/nbmontage.hpp>
#include <montage/options.hpp>
