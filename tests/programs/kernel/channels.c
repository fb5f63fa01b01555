// Data, the end of data and readiness all order threads. A write after the last of them still races.
//@ race: write read
#include "test.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

int values[6], too_late, pipe_ends[2], socket_ends[2], counter, waker, poller;

static void sender(void) {
  values[0] = 1;
  CHECK(write(pipe_ends[1], "x", 1) == 1);
  wait_for(1);
  values[1] = 1;
  CHECK(close(pipe_ends[1]) == 0);
  wait_for(2);
  values[2] = 1;
  CHECK(eventfd_write(counter, 1) == 0);
  wait_for(3);
  values[3] = 1;
  CHECK(eventfd_write(waker, 1) == 0);
  wait_for(4);
  values[4] = 1;
  CHECK(send(socket_ends[0], "x", 1, 0) == 1);
  wait_for(5);
  values[5] = 1;
  CHECK(shutdown(socket_ends[0], SHUT_WR) == 0);
  too_late = 1; //~ write
  step(6);
}

static void receiver(void) {
  char byte;
  eventfd_t count;
  struct epoll_event event;
  struct pollfd readable = {socket_ends[1], POLLIN, 0};
  CHECK(read(pipe_ends[0], &byte, 1) == 1 && values[0]);
  step(1);
  CHECK(read(pipe_ends[0], &byte, 1) == 0 && values[1]);
  step(2);
  CHECK(eventfd_read(counter, &count) == 0 && values[2]);
  step(3);
  CHECK(epoll_wait(poller, &event, 1, -1) == 1 && values[3]);
  step(4);
  CHECK(poll(&readable, 1, -1) == 1 && values[4] && recv(socket_ends[1], &byte, 1, 0) == 1);
  step(5);
  CHECK(recv(socket_ends[1], &byte, 1, 0) == 0 && values[5]);
  wait_for(6);
  USE(too_late); //~ read
}

int main(void) {
  struct epoll_event event = {.events = EPOLLIN};
  counter = eventfd(0, 0), waker = eventfd(0, 0), poller = epoll_create1(0);
  CHECK(pipe(pipe_ends) == 0 && socketpair(AF_UNIX, SOCK_STREAM, 0, socket_ends) == 0);
  CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, waker, &event) == 0);
  together(sender, receiver);
}
