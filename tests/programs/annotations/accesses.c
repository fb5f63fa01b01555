// Unaligned and external accesses touch exactly their bytes.
//@ race: store load
//@ race: add size
#include "annotations.h"

char bytes[32];
int list;
static void *tag;

NOINLINE void list_add(void) { __tsan_external_write(&list, __builtin_return_address(0), tag); }
NOINLINE void list_size(void) { __tsan_external_read(&list, __builtin_return_address(0), tag); }

static void first(void) {
  __sanitizer_unaligned_store64(bytes + 3, 0x0102030405060708); //~ store
  list_add(); //~ add
  USE(0);
}

static void second(void) {
  __sanitizer_unaligned_store16(bytes + 11, 0x0a0b);
  CHECK(__sanitizer_unaligned_load32(bytes + 10) == 0x0a0b01); //~ load
  list_size(); //~ size
  USE(0);
}

int main(void) {
  tag = __tsan_external_register_tag("list");
  CHECK(tag && tag != __tsan_external_register_tag("map"));
  in_turn(first, second);
}
