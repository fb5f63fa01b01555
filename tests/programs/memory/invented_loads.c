// The optimiser likes to load before it knows that it must. Such loads are not the program's.
//@ race-free
#include "test.h"

int never, guarded, other, zero_trips;
int results[3];

struct {
  int mine, theirs, also_mine, last;
} __attribute__((aligned(16))) record;

NOINLINE int load_if(int wanted) {
  int result = 0;
  if (wanted) result = guarded;
  return result;
}

NOINLINE int load_either(int wanted) { return wanted ? guarded : other; }

NOINLINE int load_in_loop(int count, int wanted) {
  int sum = 0;
  for (int i = 0; i < count; i++) {
    if (wanted > i) sum += guarded;
  }
  return sum;
}

NOINLINE void store_in_loop(int count) {
  for (int i = 0; i < count; i++) guarded += i;
}

NOINLINE void update_in_loop_if(int count, int wanted) {
  for (int i = 0; i < count; i++) {
    if (wanted > i) guarded += i;
  }
}

NOINLINE void load_around(void) {
  results[0] = record.mine;
  results[1] = record.also_mine;
  results[2] = record.last;
}

static void writer(void) {
  guarded = 1;
  record.theirs = 1;
}

static void reader(void) {
  USE(load_if(never));
  USE(load_either(never));
  USE(load_in_loop(100 + never, never));
  store_in_loop(zero_trips);
  update_in_loop_if(100 + never, never);
  load_around();
}

int main(void) {
  in_turn(writer, reader);
  in_turn(reader, writer);
}
