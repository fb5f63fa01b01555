// Masked, scattered and compressed stores touch only the elements that they write.
//@ needs-cpu: avx512f
//@ flags: -mavx512f
//@ race: store stored_lane
//@ race: scatter scattered_lane
//@ race: compress compressed_lane
#include "test.h"
#include <immintrin.h>

int stored[16], scattered[32], compressed[16];
__mmask16 even_lanes = 0x5555;

static void first(void) {
  __m512i twice = _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
  _mm512_mask_storeu_epi32(stored, even_lanes, twice);                  //~ store
  _mm512_mask_i32scatter_epi32(scattered, even_lanes, twice, twice, 4); //~ scatter
  _mm512_mask_compressstoreu_epi32(compressed, even_lanes, twice);      //~ compress
}

static void second(void) {
  for (int i = 1; i < 16; i += 2) stored[i] = scattered[i] = scattered[2 * i] = 1;
  for (int i = 8; i < 16; i++) compressed[i] = 1;
  sched_yield();
  stored[14] = 1;    //~ stored_lane
  scattered[28] = 1; //~ scattered_lane
  compressed[7] = 1; //~ compressed_lane
}

int main(void) { in_turn(first, second); }
