// PayloadHeader, Change, the Reclaimer and the reuse of blocks.

#define NONE 0
#define UNDONE 15
#define header(birth, death) (16 * (birth) + (death))
#define birth_in(h) ((h) / 16)
#define death_in(h) ((h) % 16)
#define birth_of(block) birth_in(cached(HEADER(block)))
#define death_of(block) death_in(cached(HEADER(block)))
#define holds_survivor(h, frontier) \
  (birth_in(h) != NONE && birth_in(h) <= frontier && (death_in(h) == NONE || death_in(h) > frontier))

#define store_birth(b, e) store(HEADER(b), header(e, death_of(b)))
#define store_death(b, e) store(HEADER(b), header(birth_of(b), e))

#define birth_change(block) (2 * (block) + 1)
#define death_change(block) (2 * (block))
#define is_birth(c) ((c) % 2)
#define block_of(c) ((c) / 2)

inline stamp(c, e) {
  if
  :: is_birth(c) -> store_birth(block_of(c), e)
  :: else -> store_death(block_of(c), e)
  fi
}

inline write_back_change(c) {
  write_back(HEADER(block_of(c)));
#if !STREAMED && !defined(HEADER_ONLY)
  if
  :: is_birth(c) -> write_back(BODY(block_of(c)))
  :: else
  fi
#endif
}

// The least that the Reclaimer guarantees: a retired block outlasts the guards that were live when it was retired, and
// the hazards that name it.
mtype = { FREE, TAKEN, AWAITS_USERS, UNUSED };
mtype use[BLOCKS];
byte guards;           // a bit for each thread
byte awaited[BLOCKS];  // the same
byte hazards[BLOCKS];  // the same

hidden byte each_block;

inline enter_guard() { guards = guards | 1 << self }
inline retire(b) { use[b] = AWAITS_USERS; awaited[b] = guards }

#ifdef NO_HAZARD
#define protect(b) skip
#else
#define protect(b) hazards[b] = hazards[b] | 1 << self
#endif
#define unprotect(b) hazards[b] = hazards[b] & ~(1 << self)
#define disposed(b) (use[b] == UNUSED && hazards[b] == 0)

inline leave_guard() {
  guards = guards & ~(1 << self);
  for (each_block : 0 .. BLOCKS - 1) {
    awaited[each_block] = awaited[each_block] & guards;
    if
    :: use[each_block] == AWAITS_USERS && awaited[each_block] == 0 -> use[each_block] = UNUSED
    :: else
    fi
  }
  skip
}

// EpochSystem::dispose and free_oldest_if_durable.
#ifdef EARLY_REUSE
#define reusable(b) disposed(b)
#else
#define reusable(b) (disposed(b) && (death_of(b) == birth_of(b) || death_of(b) <= durable))
#endif

// Prefers a block that has been used before. Of the others, one worker takes the first and one the last, which spares
// the search their permutations. `block` is BLOCKS if the heap is full.
inline allocate() {
  block = BLOCKS;
  for (each_block : 0 .. BLOCKS - 1) {
    block = (use[each_block] == FREE && (block == BLOCKS || self == 1) -> each_block : block)
  }
  for (each_block : 0 .. BLOCKS - 1) { block = (reusable(each_block) -> each_block : block) }
}

#define FRESH_VALUE (2 + 4 * crashes + 2 * self + puts)

// PayloadHeader::reset, then the contents. No other thread looks at the block, and each store is checked, so the
// three can be one step.
inline fill() {
#ifdef DEATH_RESET_FIRST
  store_death(block, NONE);
#endif
  store_birth(block, NONE);
  store_death(block, NONE);
  store(BODY(block), FRESH_VALUE);
#if STREAMED
  write_back(BODY(block))
#endif
}
