// Input writes its buffer and output reads it.
//@ race: write sent
//@ race: read received
//@ race: writev gathered
//@ race: fread streamed_in
//@ race: fwrite streamed_out
#include "test.h"
#include <sys/uio.h>

char sent[8], received[8], gathered[8], streamed_in[8], streamed_out[8];

static void first(void) {
  int ends[2];
  CHECK(pipe(ends) == 0);
  CHECK(write(ends[1], sent, 8) == 8);    //~ write
  CHECK(read(ends[0], received, 8) == 8); //~ read
  struct iovec part = {gathered, 8};
  CHECK(writev(ends[1], &part, 1) == 8); //~ writev
  FILE *in = fdopen(ends[0], "r"), *out = fdopen(ends[1], "w");
  CHECK(fread(streamed_in, 4, 2, in) == 2);    //~ fread
  CHECK(fwrite(streamed_out, 4, 2, out) == 2); //~ fwrite
  fclose(out);
  fclose(in);
}

static void second(void) {
  sent[7] = 1;         //~ sent
  USE(received[7]);    //~ received
  gathered[7] = 1;     //~ gathered
  USE(streamed_in[7]); //~ streamed_in
  streamed_out[7] = 1; //~ streamed_out
}

int main(void) { in_turn(first, second); }
