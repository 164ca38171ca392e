// Clock, WriteBackBuffer and Descriptor. Each d_step holds one access to shared memory, unless a comment says why more
// can go together. Variables are zeroed after their last use, so that equal states look equal.

// ---- Clock

byte clock, durable;

#define unused(e) (2 * (e))
#define used(e) (2 * (e) + 1)
#define clock_now (clock / 2)
#define last_used ((clock - 1) / 2)

inline mark_used(e) { clock = (clock == unused(e) -> used(e) : clock) }
inline close(e) { clock = (clock == used(e) -> unused(e + 1) : clock) }

// ---- WriteBackBuffer

typedef Buffer {
  byte ring[BUFFER_ENTRIES];
  byte pushed, popped
}
Buffer buffer[WORKERS];
hidden byte entry;

#define buffered(t) (buffer[t].pushed - buffer[t].popped)

// The entry is not read before the count is raised.
inline push(c) { buffer[self].ring[buffer[self].pushed % BUFFER_ENTRIES] = c; buffer[self].pushed++ }

inline write_back_buffer(t) {
  upto[t] = buffer[t].pushed;
  position = buffer[t].popped;
  do
  :: d_step {
       position < upto[t] ->
       entry = buffer[t].ring[position % BUFFER_ENTRIES];
       write_back_change(entry);
       position++
     }
  :: position >= upto[t] -> break
  od;
  position = 0
}

inline pop_to(t) { buffer[t].popped = max(buffer[t].popped, upto[t]); upto[t] = 0 }

// EpochSystem::drain. No thread can tell that another has fenced, so a fence goes with the step after it.
inline drain() {
  write_back_buffer(self);
  d_step {
#ifndef NO_OWN_FENCE
    fence();
#endif
    pop_to(self)
  }
}

// ---- Descriptor

mtype = { IDLE, PENDING, COMMITTED, FAILED };

typedef Descriptor {
  byte serial;  // these two are status_
  mtype state;
  byte expected, desired, epoch
}
Descriptor descriptor[WORKERS];

byte word;  // the CASObj: the block that holds the key's value, or a reference

#define reference_to(t) (128 + WORKERS * descriptor[t].serial + (t))
#define is_reference(w) ((w) >= 128)
#define thread_in(w) (((w) - 128) % WORKERS)
#define serial_in(w) (((w) - 128) / WORKERS)
#define has_status(t, n, s) (descriptor[t].serial == n && descriptor[t].state == s)

// A put's two changes.
#define CHANGES 2
#define change_at(t, i) (i == 0 -> birth_change(descriptor[t].desired) : death_change(descriptor[t].expected))

// One step, because whoever reads a field between these stores finds the status changed and drops what it read.
inline begin_attempt(from, to, e) {
  descriptor[self].expected = from;
  descriptor[self].desired = to;
  descriptor[self].epoch = e;
  descriptor[self].state = PENDING
}

inline end_attempt() { descriptor[self].serial++; descriptor[self].state = IDLE }

inline decide(t, n, verdict) {
  if
  :: has_status(t, n, PENDING) ->
     descriptor[t].state = verdict;
     if
     :: verdict == COMMITTED ->
        assert(word == reference_to(t));  // or the put is not linearizable
        linearized++;
        rank[cached(BODY(descriptor[t].desired))] = linearized
     :: else
     fi
  :: else
  fi
}

#ifdef HELPER_IGNORES_SERIAL
#define helped_serial descriptor[thread_in(seen)].serial
#else
#define helped_serial serial_in(seen)
#endif

inline put_back(b) {
  if
  :: word == seen -> word = b; visible = rank[cached(BODY(word))]
  :: else
  fi
}

inline forget_attempt() { its_expected = 0; its_desired = 0; its_epoch = 0; outcome = 0; seen = 0 }

// Finishes the attempt that the reference `seen` names.
inline complete() {
  d_step {  // one step, for the reason given at begin_attempt
    its_expected = descriptor[thread_in(seen)].expected;
    its_desired = descriptor[thread_in(seen)].desired;
    its_epoch = descriptor[thread_in(seen)].epoch;
    outcome = (clock_now == its_epoch -> COMMITTED : FAILED)
  }
  d_step {
    decide(thread_in(seen), helped_serial, outcome);
    outcome = (descriptor[thread_in(seen)].serial == helped_serial -> descriptor[thread_in(seen)].state : IDLE)
  }
  if
#ifdef LATE_MARK_USED
  :: d_step { outcome == COMMITTED -> put_back(its_desired) }
     d_step { mark_used(its_epoch); forget_attempt() }
#else
  :: d_step { outcome == COMMITTED -> mark_used(its_epoch) }
     d_step { put_back(its_desired); forget_attempt() }
#endif
  :: d_step { outcome == FAILED -> put_back(its_expected); forget_attempt() }
  :: d_step { outcome != COMMITTED && outcome != FAILED -> forget_attempt() }
  fi
}

#ifdef NO_REVALIDATION
#define still_committed(t) true
#else
#define still_committed(t) has_status(t, its_serial, COMMITTED)
#endif

// Descriptor::settle, with the `finish` of NbMontage::help_lagging_threads.
inline settle(t) {
  if
  :: descriptor[t].state == IDLE || descriptor[t].epoch > closed
  :: d_step {
       descriptor[t].state != IDLE && descriptor[t].epoch <= closed ->
       its_serial = descriptor[t].serial;
       its_epoch = descriptor[t].epoch
     }
     d_step {
#ifndef NO_ABORT
       decide(t, its_serial, FAILED);
#endif
       index = (has_status(t, its_serial, COMMITTED) -> 0 : CHANGES)
     }
     do
     :: d_step {  // an entry that is read before a check that passes is the entry as it is at the check
          index < CHANGES && still_committed(t) -> change = change_at(t, index); protect(block_of(change))
        }
        d_step {
#ifndef NO_HELPER_STAMP
          stamp(change, its_epoch);
#endif
          write_back_change(change);
          unprotect(block_of(change));
          change = 0;
          index++
        }
     :: index == CHANGES || !still_committed(t) -> break
     od;
     index = 0; its_serial = 0; its_epoch = 0
  fi
}
