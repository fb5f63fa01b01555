// What is submitted to a ring happens before its completion is seen, by another thread too.
//@ race: late-write read
//@ unchecked: always
//@ needs-io-uring
//@ builds: O0 O2
//@ flags: -luring
#include "test.h"
#include <liburing.h>

struct io_uring ring;
int value, late, ends[2];

static void submit(void) {
  struct io_uring_sqe *entry = io_uring_get_sqe(&ring);
  io_uring_prep_nop(entry);
  io_uring_sqe_set_data(entry, &value);
  value++;
  CHECK(io_uring_submit(&ring) == 1);
}

static void reap(void) {
  struct io_uring_cqe *completion;
  CHECK(io_uring_wait_cqe(&ring, &completion) == 0);
  ++*(int *)io_uring_cqe_get_data(completion);
  io_uring_cqe_seen(&ring, completion);
}

static void write_plainly(void) {
  value++;
  CHECK(write(ends[1], "x", 1) == 1);
}

static void read_by_ring(void) {
  char byte;
  struct io_uring_sqe *entry = io_uring_get_sqe(&ring);
  io_uring_prep_read(entry, ends[0], &byte, 1, 0);
  io_uring_sqe_set_data(entry, &value);
  CHECK(io_uring_submit(&ring) == 1);
  reap();
}

static void write_by_ring(void) {
  value++;
  io_uring_prep_write(io_uring_get_sqe(&ring), ends[1], "x", 1, 0);
  CHECK(io_uring_submit_and_wait(&ring, 1) == 1);
  io_uring_cq_advance(&ring, 1);
}

static void read_plainly(void) {
  char byte;
  CHECK(read(ends[0], &byte, 1) == 1);
  value++;
}

static void submit_early(void) {
  submit();
  late = 1; //~ late-write
}

static void reap_late(void) {
  reap();
  USE(late); //~ read
}

int main(void) {
  CHECK(io_uring_queue_init(4, &ring, 0) == 0 && pipe(ends) == 0);
  in_turn(submit, reap);
  in_turn(write_plainly, read_by_ring);
  in_turn(write_by_ring, read_plainly);
  CHECK(value == 6);
  in_turn(submit_early, reap_late);
}
