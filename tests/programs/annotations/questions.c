// Questions about the heap, the stack and the checker.
//@ finding: lock held where none is expected @ check take
//@ stderr: {print}
//@ stderr: {call}
//@ stderr-lacks: {unlocked}
//@ stdout: main 0 table
#include "annotations.h"

int table[4];

static NOINLINE void describe(void) {
  char code[64], data[64];
  __sanitizer_print_stack_trace(); //~ print
  __sanitizer_symbolize_pc(__builtin_return_address(0), "%f %n", code, sizeof code);
  __sanitizer_symbolize_global(table + 1, "%g", data, sizeof data);
  printf("%s %s\n", code, data);
}

int main(void) {
  CHECK(!RunningOnValgrind() && !strcmp(ThreadSanitizerQuery("pure_happens_before"), "1"));
  size_t before = __sanitizer_get_current_allocated_bytes();
  char *volatile block = malloc(1000);
  CHECK(__sanitizer_get_current_allocated_bytes() == before + 1000);
  CHECK(__sanitizer_get_heap_size() >= before + 1000);
  CHECK(__sanitizer_get_ownership(block) && !__sanitizer_get_ownership(table));
  CHECK(__sanitizer_get_allocated_begin(block + 999) == block);
  CHECK(__sanitizer_get_allocated_size(block) == 1000);
  free(block);
  CHECK(!__sanitizer_get_ownership(block) && __sanitizer_get_current_allocated_bytes() == before);
  describe(); //~ call

  static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  __tsan_check_no_mutexes_held(); //~ unlocked
  pthread_mutex_lock(&mutex); //~ take
  __tsan_check_no_mutexes_held(); //~ check
  pthread_mutex_unlock(&mutex);
}
