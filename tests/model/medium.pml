// The heap's cache lines, and what a power failure may leave of each. Nothing here is a step of its own: callers wrap
// these in d_step.

#define CONTROL 0
#define HEADER(block) (1 + 2 * (block))
#define BODY(block) (2 + 2 * (block))
#define LINES (1 + 2 * BLOCKS)
#define VERSIONS 6

// Every value that a line has had since it was last certainly durable. The medium may hold any one of them, which
// covers early eviction without a step for it.
typedef Line {
  byte version[VERSIONS];
  byte newest;
  byte written_back[THREADS]  // the version that each thread's next fence makes durable
}
Line line[LINES];

#define cached(l) line[l].version[line[l].newest]

hidden byte each_line, each_entry, stored;

inline store(l, new_value) {
  stored = new_value;
  if
  :: cached(l) != stored -> line[l].newest++; cached(l) = stored; check_every_power_failure()
  :: else
  fi
}

inline forget_oldest(l) {
  for (each_entry : 1 .. line[l].newest) { line[l].version[each_entry - 1] = line[l].version[each_entry] }
  cached(l) = 0;
  line[l].newest--;
  for (each_entry : 0 .. THREADS - 1) {
    line[l].written_back[each_entry] = max(line[l].written_back[each_entry], 1) - 1
  }
}

// On a disk only `force` has an effect, and elsewhere only the other two.
inline write_back(l) { line[l].written_back[self] = (DISK -> 0 : line[l].newest) }

inline fence() {
  for (each_line : 0 .. LINES - 1) {
    do
    :: line[each_line].written_back[self] > 0 -> forget_oldest(each_line)
    :: else -> break
    od
  }
  skip
}

inline force(first_line, last_line) {
#if DISK
  for (each_line : first_line .. last_line) {
    do
    :: line[each_line].newest > 0 -> forget_oldest(each_line)
    :: else -> break
    od
  }
#endif
  skip
}

inline persist_control() { write_back(CONTROL); fence(); force(CONTROL, CONTROL) }

// The lines stay as they are, dirty or not, but nobody is left to fence the write-backs.
inline process_crash() {
  for (each_line : 0 .. LINES - 1) {
    for (each_entry : 0 .. THREADS - 1) { line[each_line].written_back[each_entry] = 0 }
  }
  skip
}

// Leaves any one version of each line. `l` is the caller's variable, because this one makes choices.
inline power_failure(l) {
  do
  :: l < LINES && line[l].newest > 0 -> d_step { forget_oldest(l); skip }
  :: l < LINES && line[l].newest > 0 -> cached(l) = 0; line[l].newest--
  :: l < LINES && line[l].newest == 0 -> l++
  :: l == LINES -> l = 0; break
  od
}
