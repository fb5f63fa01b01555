// The string functions count as the accesses that they make, the terminator included.
//@ race: length measured
//@ race: copy copied
//@ race: pad padded
//@ race: append appended
//@ race: compare compared
//@ race: search searched
//@ race: duplicate duplicated
//@ race: print printed
#include "test.h"

char word[16] = "loom", same[16] = "loom", measured[16] = "warp", searched[16] = "weft";
char original[16] = "reed", copied[16], padded[16], appended[16] = "a", printed[16];
size_t size = 12;

static void first(void) {
  USE(strlen(measured));                        //~ length
  USE(strcpy(copied, word));                    //~ copy
  USE(strncpy(padded, word, size));             //~ pad
  USE(strcat(appended, word));                  //~ append
  USE(strcmp(word, same));                      //~ compare
  USE(strchr(searched, 't'));                   //~ search
  USE(strdup(original));                        //~ duplicate
  USE(snprintf(printed, size, "%d", (int)size)); //~ print
}

static void second(void) {
  measured[4] = 0;   //~ measured
  USE(copied[4]);    //~ copied
  USE(padded[11]);   //~ padded
  USE(appended[5]);  //~ appended
  same[4] = 0;       //~ compared
  searched[3] = 'x'; //~ searched
  original[0] = 'x'; //~ duplicated
  USE(printed[2]);   //~ printed
}

int main(void) { in_turn(first, second); }
