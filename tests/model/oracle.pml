// What must hold. The structure is one key, and every put gives it a value that no other put does. The oracle knows
// the order of the puts and when each sync began and returned, but nothing about epochs.

#define VALUES (2 + 4 * (CRASHES + 1))

byte rank[VALUES];  // a value's place in the order of linearization, from 1; 0 if it has none
byte linearized;    // the last rank given
byte visible;       // the last that a reader can have seen
byte promised;      // the last that a finished sync covers

hidden byte image[LINES], digit, candidate, survivors, recovered;

#define on_medium(l) line[l].version[image[l]]

// Recovers from every combination of versions. The combinations grow only with a store, and the demands only with a
// promise, so checking at those two is checking a power failure in every state.
inline check_every_power_failure() {
  for (digit : 0 .. LINES - 1) { image[digit] = 0 }
  do
  :: survivors = 0;
     for (candidate : 0 .. BLOCKS - 1) {
       if
       :: holds_survivor(on_medium(HEADER(candidate)), on_medium(CONTROL)) ->
          survivors++;
          recovered = on_medium(BODY(candidate))
       :: else
       fi
     }
     assert(survivors == 1 && rank[recovered] >= promised);

     digit = 0;
     do
     :: digit < LINES && image[digit] == line[digit].newest -> image[digit] = 0; digit++
     :: else -> break
     od;
     if
     :: digit == LINES -> break
     :: else -> image[digit]++
     fi
  od;
  skip
}

inline promise(covered_rank) { promised = max(promised, covered_rank); check_every_power_failure() }

// What an opening returns is the new past: it must last, and nothing else from before may come back.
inline start_history(first_value) {
  for (candidate : 0 .. VALUES - 1) { rank[candidate] = (candidate == first_value) }
  linearized = 1;
  visible = 1;
  promised = 0;
  promise(1)
}
