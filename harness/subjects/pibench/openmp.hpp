// PiBench's workers are an OpenMP team, and published wrappers pick their per-thread state by the number in it. Our
// workers are plain threads, so the program exports its own omp_get_thread_num and the like (see openmp.exports).
// Inside a parallel region of the plug-in's own, they give the real runtime's answer.
#pragma once

namespace harness::pibench {

struct TeamMember {
  int number = 0;
  int team_size = 1;
};

inline thread_local TeamMember this_worker;

// Makes the calling thread one of a team of `workers`.
void become_worker(unsigned number, unsigned workers);
// The most workers that there will be. Call it before the index is created.
void expect_workers(unsigned workers);
// Takes the real answers from the runtime in this library or its dependencies, if there is one. It may be null.
void find_openmp_in(void* library);

}  // namespace harness::pibench
