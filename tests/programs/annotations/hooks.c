// The program hears of the start, each report and the end, and may overrule the exit status.
//@ race: write read
//@ stdout: data-race: 2 accesses
//@ stdout: thread 2 reads 4 bytes, thread 1 writes 4 bytes
//@ stdout: heap block of 40 bytes from thread 0
//@ stdout: failed 1
//@ status: 0
#include "annotations.h"

static int initialised;
int *block;

void __tsan_on_initialize(void) { initialised = 1; }

void __tsan_on_report(void *report) {
  const char *text;
  void *trace[8], *address, *start;
  int n, count, thread, parent, size, writes;
  unsigned long bytes;
  uint64_t id;
  CHECK(report == __tsan_get_current_report());
  __tsan_get_report_data(report, &text, &n, &n, &count, &n, &n, &n, &n, trace, 8);
  printf("%s: %d accesses\n", text, count);
  for (int i = 0; i < count; i++) {
    __tsan_get_report_mop(report, i, &thread, &address, &size, &writes, &n, trace, 8);
    CHECK(address == block + 1 && trace[0]);
    printf("thread %d %s %d bytes%s", thread, writes ? "writes" : "reads", size, i ? "\n" : ", ");
    __tsan_get_report_thread(report, i, &count, &id, &n, &text, &parent, trace, 8);
    CHECK(count == thread && parent == 0);
    count = 2;
  }
  __tsan_get_report_loc(report, 0, &text, &address, &start, &bytes, &thread, &n, &n, trace, 8);
  CHECK(start == block);
  printf("%s block of %lu bytes from thread %d\n", text, bytes, thread);
}

int __tsan_on_finalize(int failed) {
  printf("failed %d\n", failed);
  return 0;
}

static void first(void) {
  block[1] = 1; //~ write
}

static void second(void) {
  USE(block[1]); //~ read
}

int main(void) {
  CHECK(initialised && !__tsan_get_current_report());
  block = malloc(40);
  in_turn(first, second);
}
