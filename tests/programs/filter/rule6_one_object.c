// Rule 6: a check vouches for one object alone.
// A loop over an owned object turns, for one iteration, to its cold neighbour.
//@ race: write_global read_global
//@ race: write_block read_block
#include "test.h"

volatile char hot_global, cold_global;
volatile char *hot_block, *cold_block;
int odd_one = HOT - 7;

static void first(void) {
  volatile char *hot = hot_block, *cold = cold_block;
  int odd = odd_one;
  for (int i = 0; i < HOT; i++) {
    *(i == odd ? &cold_global : &hot_global) = 1; //~ write_global
    *(i == odd ? cold : hot) = 1;                 //~ write_block
  }
}

static void second(void) {
  USE(cold_global); //~ read_global
  USE(*cold_block); //~ read_block
}

int main(void) {
  hot_block = malloc(1);
  cold_block = malloc(1);
  in_turn(first, second);
}
