// Masked and gathered accesses touch only their active lanes.
//@ needs-cpu: avx2
//@ flags: -mavx2
//@ race: store stored_lane
//@ race: load loaded_lane
//@ race: gather gathered_lane
#include "test.h"
#include <immintrin.h>

int stored[8], loaded[8], gathered[32];
int even_lanes[8] = {-1, 0, -1, 0, -1, 0, -1, 0}, indices[8] = {0, 4, 8, 12, 16, 20, 24, 28};
__m256i results[2];

static void first(void) {
  __m256i mask = _mm256_loadu_si256((__m256i *)even_lanes);
  __m256i where = _mm256_loadu_si256((__m256i *)indices);
  _mm256_maskstore_epi32(stored, mask, mask);                                //~ store
  results[0] = _mm256_maskload_epi32(loaded, mask);                          //~ load
  results[1] = _mm256_mask_i32gather_epi32(where, gathered, where, mask, 4); //~ gather
}

static void second(void) {
  for (int i = 1; i < 8; i += 2) stored[i] = loaded[i] = gathered[i] = gathered[4 * i] = 1;
  sched_yield();
  stored[6] = 1;    //~ stored_lane
  loaded[6] = 1;    //~ loaded_lane
  gathered[24] = 1; //~ gathered_lane
}

int main(void) { in_turn(first, second); }
