// nbMontage: workers that put new values under one key, syncers, crashes and recovery. See README.md.
// run.sh sets the sizes below. Every other name that the preprocessor tests takes one fix out.

#ifndef PUTS_0
#define PUTS_0 1  // by the first worker, after each opening; at most 2
#endif
#ifndef PUTS_1
#define PUTS_1 1  // by the second, before the first crash
#endif
#ifndef SYNCERS
#define SYNCERS 1
#endif
#ifndef SYNCS
#define SYNCS 1  // by each syncer
#endif
#ifndef CRASHES
#define CRASHES 0  // those that the run goes on from; one more power failure is checked in every state
#endif
#ifndef BLOCKS
#define BLOCKS 3
#endif
#ifndef BUFFER_ENTRIES
#define BUFFER_ENTRIES 2
#endif
#ifndef STREAMED
#define STREAMED 0  // payloads' bodies are written with streaming stores
#endif
#ifndef DISK
#define DISK 0
#endif
#ifndef OTHER_KEYS
#define OTHER_KEYS 0  // updates that are not modelled may use an epoch
#endif
#ifndef DEPARTS
#define DEPARTS 0  // a worker may leave the mindicator after a put, as its own sync does while it waits
#endif

#define WORKERS 2
#define THREADS (WORKERS + SYNCERS)
#define max(a, b) ((a) > (b) -> (a) : (b))

#include "medium.pml"
#include "payloads.pml"
#include "oracle.pml"
#include "epochs.pml"

#define IDLE_LEAF 255
byte leaf[WORKERS];  // the Mindicator's
bool turn_taken;     // Heap::turn_to_force
byte crashes;
bool crashed;

#if CRASHES
#define until_a_crash unless { crashed }
#else
#define until_a_crash
#endif

// ---- Updates

// NbMontage::arrive, if the thread has not arrived in this epoch yet.
inline arrive() {
  if
  :: arrived == epoch
  :: arrived != epoch ->
#ifndef ARRIVE_WITHOUT_DRAIN
     if
     :: buffered(self) > 0 -> drain()
     :: buffered(self) == 0
     fi;
#endif
     d_step { leaf[self] = epoch; arrived = epoch }
  fi
}

// NbMontage::depart.
inline depart() {
#ifndef DEPART_WITHOUT_DRAIN
  if
  :: buffered(self) > 0 -> drain()
  :: buffered(self) == 0
  fi;
#endif
  d_step {
    leaf[self] = IDLE_LEAF;
#ifndef NO_SECOND_ARRIVAL
    arrived = 0
#endif
  }
}

// EpochSystem::commit, then Descriptor::end.
inline commit_changes() {
  do
  :: d_step { index < CHANGES -> change = change_at(self, index); stamp(change, epoch) }
     do
     :: buffered(self) == BUFFER_ENTRIES -> drain()
     :: atomic { buffered(self) < BUFFER_ENTRIES -> push(change); change = 0; index++; break }
     od
  :: index == CHANGES -> break
  od;
  atomic { end_attempt(); index = 0; epoch = 0 }
}

// NbMontage::Operation::linearize, within the structure's loop that reads the word and detaches what it finds there.
inline linearize() {
#if STREAMED && !defined(NO_STREAM_FENCE)
  drain();
#endif
  do
  :: d_step { is_reference(word) -> seen = word }
     complete()
  :: d_step { !is_reference(word) -> old = word }
     epoch = clock_now;
     arrive();
     d_step {
       begin_attempt(old, block, epoch);
#ifdef STAMP_BEFORE_COMMIT
       store_death(old, epoch)
#endif
     }
     if
     :: d_step { word == old -> word = reference_to(self); seen = word }
        complete()
     :: word != old
     fi;
     if
     :: descriptor[self].state == COMMITTED -> commit_changes(); break
     :: d_step { descriptor[self].state != COMMITTED -> end_attempt(); old = 0; epoch = 0 }
     fi
  od
}

proctype worker(byte self; byte puts) {
  byte block, old, epoch, arrived, index, change, position, upto[WORKERS];
  byte seen, its_expected, its_desired, its_epoch;
  mtype outcome;
  {
    do
    :: d_step {
         puts > 0 -> puts--;
         allocate();
         if
         :: block < BLOCKS -> use[block] = TAKEN; enter_guard(); fill()
         :: else
         fi
       }
       if
       :: block == BLOCKS
       :: block < BLOCKS ->
          linearize();
          atomic { retire(old); d_step { leave_guard() }; old = 0; block = 0 }
       fi
#if DEPARTS
    :: arrived != 0 && leaf[self] != IDLE_LEAF -> depart()
#endif
    :: puts == 0 -> break
    od
  } until_a_crash
}

// ---- Sync

#define lagging(t) (seen_leaf[t] <= closed)
#define for_lagging(step) \
  if :: lagging(0) -> step(0) :: else fi; \
  if :: lagging(1) -> step(1) :: else fi

inline pop(t) { d_step { pop_to(t) } }

inline mark_idle(t) {
#ifdef LEAF_STORE
  leaf[t] = IDLE_LEAF
#else
  leaf[t] = (leaf[t] == seen_leaf[t] -> IDLE_LEAF : leaf[t])
#endif
}

// Mindicator::sweep_leaves, with NbMontage::help_lagging_threads and EpochSystem::drain_others.
inline sweep() {
  seen_leaf[0] = leaf[0];
  seen_leaf[1] = leaf[1];
#ifdef BUFFERS_FIRST
  for_lagging(write_back_buffer);
  for_lagging(settle);
#else
  for_lagging(settle);
  for_lagging(write_back_buffer);
#endif
#ifdef TELL_BEFORE_FENCE
  for_lagging(pop);
  d_step { fence() }
#else
  d_step { fence() }
  for_lagging(pop);
#endif
  for_lagging(mark_idle);
  d_step { seen_leaf[0] = 0; seen_leaf[1] = 0 }
}

// EpochSystem::raise_frontier.
inline raise_frontier() {
#if DISK && !defined(NO_FORCE)
  d_step { force(1, LINES - 1) }
#endif
  if
  :: d_step { cached(CONTROL) < closed -> store(CONTROL, closed) }
  :: cached(CONTROL) >= closed
  fi;
#ifdef DURABLE_BEFORE_FRONTIER
  durable = max(durable, closed);
#endif
  d_step {
#ifndef VOLATILE_FRONTIER
    persist_control();
#endif
    durable = max(durable, closed)
  }
}

// NbMontage::advance. The wait in share_an_advance only delays the first test.
inline advance() {
  if
  :: durable >= closed
  :: durable < closed ->
#if DISK
     d_step { !turn_taken -> turn_taken = true }
     if
     :: durable >= closed
     :: durable < closed -> closed = last_used; close(closed); sweep(); raise_frontier()
     fi;
     turn_taken = false
#else
     close(closed);
     sweep();
     raise_frontier()
#endif
  fi
}

proctype syncer(byte self) {
  byte syncs = SYNCS, covered, closed, seen_leaf[WORKERS], upto[WORKERS], position;
  byte index, change, its_serial, its_epoch;
  {
    do
    :: d_step { syncs > 0 -> covered = visible; closed = last_used; syncs-- }
       advance();
       d_step { promise(covered); covered = 0; closed = 0 }
#if OTHER_KEYS
    :: d_step { syncs > 0 && clock == unused(clock_now) -> mark_used(clock_now) }
#endif
    :: syncs == 0 -> break
    od
  } until_a_crash
}

// ---- Recovery, always as in the state kRecovering, where an undone birth counts as none

#if defined(BIRTHS_KEPT)
#define birth_to_undo(b) false
#elif defined(UNBORN_SKIPPED)
#define birth_to_undo(b) (use[b] == FREE && birth_of(b) > cached(CONTROL))
#else
#define birth_to_undo(b) (use[b] == FREE && (birth_of(b) == NONE || birth_of(b) > cached(CONTROL)))
#endif

#ifdef DEATHS_KEPT
#define death_to_undo(b) false
#else
#define death_to_undo(b) (use[b] == TAKEN && death_of(b) != NONE)
#endif

#ifdef UNDONE_IS_NONE
#define UNDONE_DEATH NONE
#else
#define UNDONE_DEATH UNDONE
#endif

inline scan() {
  for (each_block : 0 .. BLOCKS - 1) {
    if
    :: holds_survivor(cached(HEADER(each_block)), cached(CONTROL)) -> use[each_block] = TAKEN; word = each_block
    :: else -> use[each_block] = FREE
    fi
  }
  skip
}

inline undo() {
  do
  :: d_step {
       block < BLOCKS ->
       if
       :: birth_to_undo(block) -> store_birth(block, NONE); write_back(HEADER(block))
       :: death_to_undo(block) -> store_death(block, UNDONE_DEATH); write_back(HEADER(block))
       :: else
       fi;
       block++
     }
  :: block == BLOCKS -> break
  od;
  block = 0;
#ifndef NO_RECOVERY_FENCE
  d_step { fence(); force(0, LINES - 1) }
#endif
}

// recover_payloads, and the rest of the constructor.
proctype open_heap() {
  byte self, block;
  {
    d_step { scan() }
#ifndef NO_MARK_OPEN
    d_step { persist_control() }
#endif
    undo();
    atomic {
      d_step {
        durable = cached(CONTROL);
        clock = unused(durable + 1);
        start_history(cached(BODY(word)))
      }
      run worker(0, PUTS_0);
      run worker(1, (crashes == 0 -> PUTS_1 : 0));
      for (self : WORKERS .. THREADS - 1) { run syncer(self) }
    }
  } until_a_crash
}

// ---- Crashes

hidden byte each_worker;

inline clear_dram() {
  for (each_worker : 0 .. WORKERS - 1) {
    leaf[each_worker] = IDLE_LEAF;
    buffer[each_worker].pushed = 0;
    buffer[each_worker].popped = 0;
    for (each_entry : 0 .. BUFFER_ENTRIES - 1) { buffer[each_worker].ring[each_entry] = 0 }
    descriptor[each_worker].serial = 0;
    descriptor[each_worker].state = IDLE;
    descriptor[each_worker].expected = 0;
    descriptor[each_worker].desired = 0;
    descriptor[each_worker].epoch = 0
  }
  for (each_block : 0 .. BLOCKS - 1) { use[each_block] = FREE; awaited[each_block] = 0; hazards[each_block] = 0 }
  word = 0; clock = 0; durable = 0; guards = 0; turn_taken = false; linearized = 0; visible = 0
}

init {
  byte l;
  d_step {  // a heap that holds the value 1
    cached(CONTROL) = 1;
    cached(HEADER(0)) = header(1, NONE);
    cached(BODY(0)) = 1;
    clear_dram();
    start_history(1)
  }
  run open_heap();
#if CRASHES
  do
  :: atomic {
       crashes < CRASHES ->
       d_step { crashed = true; crashes++; clear_dram(); process_crash() }
       _nr_pr == 1;
       if
       :: power_failure(l)
       :: skip
       fi;
       crashed = false;
       run open_heap()
     }
  :: crashes == CRASHES -> break
  od
#endif
}
