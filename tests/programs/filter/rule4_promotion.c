// Rule 4: an object is not promoted while its history holds an unordered access.
// However hot the second thread makes the record, the first one's write must survive.
//@ race: write read
#include "test.h"

volatile struct {
  long cold, hot;
} record;

static void first(void) {
  record.cold = 1; //~ write
}

static void second(void) {
  for (int i = 0; i < 5 * HOT; i++) record.hot = i;
  USE(record.cold); //~ read
}

int main(void) { in_turn(first, second); }
