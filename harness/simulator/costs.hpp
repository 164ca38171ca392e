// What things take where threads have cores of their own. These are round figures for a server: they decide how
// threads overlap and how much work an epoch holds, and predict no machine's speed.
#pragma once

#include <chrono>

namespace simulator::costs {

inline constexpr std::chrono::nanoseconds kStep{2};
inline constexpr std::chrono::nanoseconds kTransfer{60};
inline constexpr std::chrono::nanoseconds kLineWrittenBack{5};
inline constexpr std::chrono::nanoseconds kFence{100};
inline constexpr std::chrono::nanoseconds kPause{20};
inline constexpr std::chrono::nanoseconds kSpin{60};
inline constexpr std::chrono::nanoseconds kYield{300};
inline constexpr std::chrono::nanoseconds kWakeUp{5000};

}  // namespace simulator::costs
