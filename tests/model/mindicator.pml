// One inner node of the Mindicator above two leaves: the part of the tree that nbmontage.pml leaves out. A sweep skips
// a subtree whose node is beyond the closed epoch, so the node must never hide a thread that has finished arriving.

#define WORKERS 2
#define LAST_EPOCH 3
#define IDLE 255
#define min(a, b) ((a) < (b) -> (a) : (b))

byte leaf[WORKERS] = IDLE;
byte node = IDLE, version;
byte now = 1;
bool arriving[WORKERS];
bool departed;  // the first worker may do so once

#define covers(t) (arriving[t] || node <= leaf[t])

inline refresh() {
  d_step { seen = node; seen_version = version }
  least = leaf[0];
  least = min(least, leaf[1]);
  d_step {
    refreshed = node == seen && version == seen_version;
    if
    :: refreshed ->
       node = least;
#ifndef NO_VERSION
       version++
#endif
    :: else
    fi;
    assert(covers(0) && covers(1));
    seen = 0; seen_version = 0; least = 0
  }
}

active [WORKERS] proctype worker() {
  byte arrived, epoch, seen, seen_version, least;
  bool refreshed;
end:
  do
  :: d_step { arrived < now -> epoch = now }
     d_step { arriving[_pid] = true; leaf[_pid] = epoch; arrived = epoch }
     refresh();
#ifndef SINGLE_REFRESH
     if
     :: !refreshed -> refresh()
     :: else
     fi;
#endif
     d_step { arriving[_pid] = false; refreshed = false; assert(covers(0) && covers(1)) }
  :: d_step { _pid == 0 && !departed && arrived == now -> leaf[0] = IDLE; arrived = 0; departed = true }
  od
}

inline sweep_leaf(t) {
  seen = leaf[t];
  d_step { leaf[t] = (seen <= closed && leaf[t] == seen -> IDLE : leaf[t]); seen = 0 }
}

active proctype syncer() {
  byte closed, seen, seen_version, least;
  bool refreshed;
  do
  :: d_step { now < LAST_EPOCH -> closed = now; now++ }
     if
     :: node <= closed -> sweep_leaf(0); sweep_leaf(1); refresh(); refreshed = false
     :: node > closed
     fi
  :: now == LAST_EPOCH -> break
  od
}
