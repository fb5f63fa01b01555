// The vectoriser loads whole structs to use some fields. The other fields are not accessed.
//@ race-free
//@ unchecked: allowed
#include "test.h"

enum { SIZE = 2048, ROUNDS = 20 };

struct {
  int x, y, z, weight;
} points[SIZE];

static void sum_coordinates(void) {
  for (int round = 0; round < ROUNDS; round++, sched_yield()) {
    int sum = 0;
    for (int i = 0; i < SIZE; i++) sum += points[i].x + points[i].y + points[i].z;
    USE(sum);
  }
}

static void set_weights(void) {
  for (int round = 0; round < ROUNDS; round++, sched_yield()) {
    for (int i = 0; i < SIZE; i++) points[i].weight = round + i;
  }
}

int main(void) {
  in_turn(sum_coordinates, set_weights);
  in_turn(set_weights, sum_coordinates);
}
