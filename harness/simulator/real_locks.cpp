// All simulated threads share one real thread, so a real lock lets them all in, or none ever again. The linker sends
// the program's calls here. A lock that is never contended does no harm. Other real waits end in traps.cpp.
#include <pthread.h>

#include <cerrno>
#include <map>

#include "simulator/arena.hpp"
#include "simulator/scheduler.hpp"
#include "simulator/traps.hpp"

namespace {

int unless_deadlocked(int result) {
  if (result == EDEADLK) simulator::refuse_real_wait();
  return result;
}

}  // namespace

extern "C" {

int __real_pthread_mutex_lock(pthread_mutex_t* mutex);
int __real_pthread_rwlock_rdlock(pthread_rwlock_t* lock);
int __real_pthread_rwlock_wrlock(pthread_rwlock_t* lock);

int __wrap_pthread_mutex_lock(pthread_mutex_t* mutex) {
  if (simulator::thread_number() != 0) {  // the first thread works alone, and so does a program between runs
    static std::map<const void*, unsigned> last_holders;
    const simulator::OutsideArena outside;
    unsigned& holder = last_holders[mutex];
    if (mutex->__data.__lock != 0 && holder != simulator::thread_number()) simulator::refuse_real_wait();
    holder = simulator::thread_number();
  }
  return __real_pthread_mutex_lock(mutex);
}

int __wrap_pthread_rwlock_rdlock(pthread_rwlock_t* lock) {
  return unless_deadlocked(__real_pthread_rwlock_rdlock(lock));
}

int __wrap_pthread_rwlock_wrlock(pthread_rwlock_t* lock) {
  return unless_deadlocked(__real_pthread_rwlock_wrlock(lock));
}
}
