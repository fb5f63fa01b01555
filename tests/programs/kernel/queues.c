// Message queues of both kinds order threads, and so do the fortified forms of poll and recvfrom.
//@ race: write read
#include "test.h"

#include <mqueue.h>
#include <poll.h>
#include <sys/msg.h>
#include <sys/socket.h>

int __poll_chk(struct pollfd *, nfds_t, int, size_t);
ssize_t __recvfrom_chk(int, void *, size_t, size_t, int, void *, void *);

struct note {
  long kind;
  char text[8];
};

int values[4], too_late, ends[2], old_queue;
mqd_t queue;

static void sender(void) {
  values[0] = 1;
  CHECK(mq_send(queue, "x", 1, 0) == 0);
  wait_for(1);
  values[1] = 1;
  CHECK(msgsnd(old_queue, &(struct note){1}, 1, 0) == 0);
  wait_for(2);
  values[2] = 1;
  CHECK(send(ends[0], "x", 1, 0) == 1);
  wait_for(3);
  values[3] = 1;
  CHECK(send(ends[0], "x", 1, 0) == 1);
  too_late = 1; //~ write
  step(4);
  wait_for(5);
}

static void receiver(void) {
  struct note note;
  struct pollfd readable = {ends[1], POLLIN, 0};
  CHECK(mq_receive(queue, note.text, 8, NULL) == 1 && values[0]);
  step(1);
  CHECK(msgrcv(old_queue, &note, 8, 0, 0) == 1 && values[1]);
  step(2);
  CHECK(__poll_chk(&readable, 1, -1, sizeof readable) == 1 && values[2]);
  CHECK(recv(ends[1], note.text, 1, 0) == 1);
  step(3);
  CHECK(__recvfrom_chk(ends[1], note.text, 1, 8, 0, NULL, NULL) == 1 && values[3]);
  wait_for(4);
  USE(too_late); //~ read
  step(5);
}

int main(void) {
  char name[32];
  snprintf(name, sizeof name, "/raddle-test-%d", getpid());
  queue = mq_open(name, O_CREAT | O_RDWR, 0600, &(struct mq_attr){.mq_maxmsg = 1, .mq_msgsize = 8});
  CHECK(queue != -1 && mq_unlink(name) == 0);
  old_queue = msgget(IPC_PRIVATE, 0600);
  CHECK(old_queue != -1 && socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
  together(sender, receiver);
  CHECK(msgctl(old_queue, IPC_RMID, NULL) == 0);
}
