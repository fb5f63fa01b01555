// Ignored accesses are neither side of a report, and hide nothing outside their region.
//@ race: write read
//@ race: neighbour-write neighbour-read
//@ race: reused-write reused-read
#include "annotations.h"

int ignored_early, ignored_late, both, unchecked;
volatile int pair[2], *benign_block, *next_block;

__attribute__((no_sanitize("thread"))) NOINLINE static void exempt(void) { unchecked = 1; }

static void first(void) {
  AnnotateIgnoreWritesBegin(HERE);
  AnnotateIgnoreReadsBegin(HERE);
  both = 1;
  AnnotateIgnoreReadsEnd(HERE);
  ignored_early = 1;
  AnnotateIgnoreWritesEnd(HERE);
  both = 2; //~ write
  ignored_late = 1;
  exempt();
  pair[0] = 1;
  pair[1] = 1; //~ neighbour-write
  *benign_block = 1;
  *next_block = 1; //~ reused-write
}

static void second(void) {
  USE(ignored_early);
  AnnotateIgnoreReadsBegin(HERE);
  USE(ignored_late);
  AnnotateIgnoreReadsEnd(HERE);
  USE(both); //~ read
  USE(unchecked);
  USE(pair[0]);
  USE(pair[1]); //~ neighbour-read
  USE(*benign_block);
  USE(*next_block); //~ reused-read
}

int main(void) {
  AnnotateBenignRaceSized(HERE, (void *)pair, sizeof(int), "a statistic");
  benign_block = malloc(sizeof(int));
  AnnotateBenignRaceSized(HERE, (void *)benign_block, sizeof(int), "another");
  void *old = malloc(sizeof(int));
  AnnotateBenignRaceSized(HERE, old, sizeof(int), "ends with its block");
  volatile uintptr_t place = (uintptr_t)old;
  free(old);
  next_block = malloc(sizeof(int));
  CHECK((uintptr_t)next_block == place);
  in_turn(first, second);
}
