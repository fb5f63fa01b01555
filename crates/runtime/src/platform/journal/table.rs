//! Every system call of Linux on x86-64, with what the journal does about it.

use Output::{Address, Array, Fixed, Left, Message, Messages, Returned, Sets, Vector};

/// Memory that the kernel writes. The first number is always the argument that points to it.
#[derive(Clone, Copy)]
pub enum Output {
    /// This many bytes.
    Fixed(u8, u16),
    /// The time that a sleep had left, if it was interrupted.
    Left(u8),
    /// The result, times this many bytes, up to the count in the last argument named.
    Returned(u8, u8, u8),
    /// The count in that argument, times this many bytes.
    Array(u8, u8, u8),
    /// As many bytes as the `socklen_t` that the next argument points to says, and that length.
    Address(u8),
    /// The result's bytes, spread over as many `iovec`s as the next argument says.
    Vector(u8),
    /// A `msghdr` and all that it points to.
    Message(u8),
    /// As many `mmsghdr`s as the result says. Only their lengths, unless they were received.
    Messages(u8, bool),
    /// The three `fd_set`s of `select`.
    Sets,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Handling {
    /// It is made while recording, and never blocks.
    Quick,
    /// It may block, or order threads through the kernel.
    Slow,
    /// It may block, but only memory orders its callers.
    Wait,
    /// It is also made in a replay.
    Both,
    /// It fails as if the kernel lacked it. libc or the program has another way.
    Hidden,
    /// As `Hidden`, but the user is told.
    Refused,
    /// As `Slow`, but the user is told, since not all that it does is recorded.
    Doubtful,
    /// As `Slow`, and the data may be the run's output.
    Write,
    /// As `Slow`, unless it would copy to the run's output behind our back.
    Copy,
    Memory,
    Signals,
    Clone,
    Exec,
    ExitThread,
    ExitProcess,
}

#[derive(Clone, Copy)]
pub struct Row {
    pub name: &'static str,
    pub handling: Handling,
    /// How many arguments a replay compares. The rest may be whatever the registers held.
    pub compared: u8,
    pub outputs: &'static [Output],
}

const STAT: u16 = 144;
const STATFS: u16 = 120;
const TIME: u16 = 16;
const TIMER: u16 = 32;
const USAGE: u16 = 144;
const INFO: u16 = 128;

macro_rules! table {
    ($($handling:ident: $($number:literal $name:ident/$compared:literal $([$($output:expr),+])?)+;)+) => {
        pub fn row(number: usize) -> Option<Row> {
            Some(match number {
                $($($number => Row {
                    name: stringify!($name),
                    handling: Handling::$handling,
                    compared: $compared,
                    outputs: &[$($($output),+)?],
                },)+)+
                _ => return None,
            })
        }
    };
}

pub const IOCTL: usize = 16;
pub const FCNTL: usize = 72;
pub const PRCTL: usize = 157;
pub const FUTEX: usize = 202;

table! {
    Quick:
        36 getitimer/1 [Fixed(1, TIMER)] 37 alarm/1 38 setitimer/1 [Fixed(2, TIMER)] 39 getpid/0
        63 uname/0 [Fixed(0, 390)] 95 umask/1 96 gettimeofday/0 [Fixed(0, TIME), Fixed(1, 8)]
        97 getrlimit/1 [Fixed(1, 16)] 98 getrusage/1 [Fixed(1, USAGE)] 99 sysinfo/0 [Fixed(0, 112)]
        100 times/0 [Fixed(0, 32)] 102 getuid/0 104 getgid/0 107 geteuid/0 108 getegid/0 110 getppid/0
        111 getpgrp/0 115 getgroups/1 [Returned(1, 4, 0)]
        118 getresuid/0 [Fixed(0, 4), Fixed(1, 4), Fixed(2, 4)]
        120 getresgid/0 [Fixed(0, 4), Fixed(1, 4), Fixed(2, 4)] 121 getpgid/1 124 getsid/1
        125 capget/0 [Fixed(0, 8), Fixed(1, 24)] 127 rt_sigpending/0 [Fixed(0, 8)] 135 personality/1
        140 getpriority/2 141 setpriority/3 142 sched_setparam/1 143 sched_getparam/1 [Fixed(1, 4)]
        144 sched_setscheduler/2 145 sched_getscheduler/1 146 sched_get_priority_max/1
        147 sched_get_priority_min/1 148 sched_rr_get_interval/1 [Fixed(1, TIME)] 157 prctl/1
        160 setrlimit/1 186 gettid/0 201 time/0 [Fixed(0, 8)] 203 sched_setaffinity/2
        204 sched_getaffinity/2 [Returned(2, 1, 1)] 222 timer_create/1 [Fixed(2, 4)]
        223 timer_settime/2 [Fixed(3, TIMER)] 224 timer_gettime/1 [Fixed(1, TIMER)]
        225 timer_getoverrun/1 226 timer_delete/1 228 clock_gettime/1 [Fixed(1, TIME)]
        229 clock_getres/1 [Fixed(1, TIME)] 237 mbind/2 238 set_mempolicy/1 251 ioprio_set/2
        252 ioprio_get/2 273 set_robust_list/0 274 get_robust_list/1 [Fixed(1, 8), Fixed(2, 8)]
        302 prlimit64/2 [Fixed(3, 16)] 309 getcpu/0 [Fixed(0, 4), Fixed(1, 4)] 314 sched_setattr/1
        315 sched_getattr/1 [Array(1, 2, 1)] 324 membarrier/1 149 mlock/2 150 munlock/2
        151 mlockall/1 152 munlockall/0 325 mlock2/2 318 getrandom/2 [Returned(0, 1, 1)];
    Slow:
        0 read/3 [Returned(1, 1, 2)] 2 open/2 3 close/1 4 stat/1 [Fixed(1, STAT)]
        5 fstat/1 [Fixed(1, STAT)] 6 lstat/1 [Fixed(1, STAT)] 7 poll/3 [Array(0, 1, 8)] 8 lseek/3
        16 ioctl/2 17 pread64/3 [Returned(1, 1, 2)] 19 readv/3 [Vector(1)] 21 access/2
        22 pipe/0 [Fixed(0, 8)] 23 select/1 [Sets, Fixed(4, TIME)] 26 msync/2 27 mincore/2
        29 shmget/1 32 dup/1 33 dup2/2 34 pause/0 41 socket/3 42 connect/1 43 accept/1 [Address(1)]
        44 sendto/3 45 recvfrom/3 [Returned(1, 1, 2), Address(4)] 46 sendmsg/1 47 recvmsg/1 [Message(1)]
        48 shutdown/2 49 bind/1 50 listen/2 51 getsockname/1 [Address(1)] 52 getpeername/1 [Address(1)]
        53 socketpair/3 [Fixed(3, 8)] 54 setsockopt/3 55 getsockopt/3 [Address(3)]
        61 wait4/1 [Fixed(1, 4), Fixed(3, USAGE)] 62 kill/2 64 semget/1 65 semop/1 68 msgget/1
        69 msgsnd/1 70 msgrcv/1 [Fixed(1, 8)] 72 fcntl/2 73 flock/2 74 fsync/1 75 fdatasync/1
        76 truncate/2 77 ftruncate/2 78 getdents/3 [Returned(1, 1, 2)] 79 getcwd/2 [Returned(0, 1, 1)]
        80 chdir/1 81 fchdir/1 82 rename/2 83 mkdir/2 84 rmdir/1 85 creat/2 86 link/2 87 unlink/1
        88 symlink/2 89 readlink/3 [Returned(1, 1, 2)] 90 chmod/2 91 fchmod/2 92 chown/3 93 fchown/3
        94 lchown/3 105 setuid/1 106 setgid/1 109 setpgid/2 112 setsid/0 113 setreuid/2 114 setregid/2
        116 setgroups/1 117 setresuid/3 119 setresgid/3 122 setfsuid/1 123 setfsgid/1 126 capset/0
        128 rt_sigtimedwait/0 [Fixed(1, INFO)] 129 rt_sigqueueinfo/2 130 rt_sigsuspend/0 132 utime/1
        133 mknod/2 137 statfs/1 [Fixed(1, STATFS)] 138 fstatfs/1 [Fixed(1, STATFS)] 161 chroot/1
        162 sync/0 165 mount/0 166 umount2/1 170 sethostname/0 171 setdomainname/0 187 readahead/1
        188 setxattr/1 189 lsetxattr/1 190 fsetxattr/1 191 getxattr/1 [Returned(2, 1, 3)]
        192 lgetxattr/1 [Returned(2, 1, 3)] 193 fgetxattr/1 [Returned(2, 1, 3)]
        194 listxattr/1 [Returned(1, 1, 2)] 195 llistxattr/1 [Returned(1, 1, 2)]
        196 flistxattr/1 [Returned(1, 1, 2)] 197 removexattr/1 198 lremovexattr/1 199 fremovexattr/1
        200 tkill/2 213 epoll_create/0 217 getdents64/3 [Returned(1, 1, 2)] 220 semtimedop/1
        221 fadvise64/1 232 epoll_wait/3 [Returned(1, 12, 2)] 233 epoll_ctl/3 234 tgkill/3 235 utimes/1
        240 mq_open/2 241 mq_unlink/1 242 mq_timedsend/1
        243 mq_timedreceive/1 [Returned(1, 1, 2), Fixed(3, 4)] 244 mq_notify/1
        245 mq_getsetattr/1 [Fixed(2, 64)] 247 waitid/2 [Fixed(2, INFO), Fixed(4, USAGE)]
        253 inotify_init/0 254 inotify_add_watch/1 255 inotify_rm_watch/2 257 openat/3 258 mkdirat/2
        259 mknodat/2 260 fchownat/2 261 futimesat/2 262 newfstatat/2 [Fixed(2, STAT)] 263 unlinkat/2
        264 renameat/2 265 linkat/2 266 symlinkat/2 267 readlinkat/2 [Returned(2, 1, 3)] 268 fchmodat/2
        269 faccessat/2 270 pselect6/1 [Sets, Fixed(4, TIME)] 271 ppoll/2 [Array(0, 1, 8), Fixed(2, TIME)]
        272 unshare/1 277 sync_file_range/1 280 utimensat/2 281 epoll_pwait/3 [Returned(1, 12, 2)]
        282 signalfd/1 283 timerfd_create/2 284 eventfd/1 285 fallocate/2
        286 timerfd_settime/2 [Fixed(3, TIMER)] 287 timerfd_gettime/1 [Fixed(1, TIMER)]
        288 accept4/1 [Address(1)] 289 signalfd4/1 290 eventfd2/2 291 epoll_create1/1 292 dup3/3
        293 pipe2/2 [Fixed(0, 8)] 294 inotify_init1/1 295 preadv/3 [Vector(1)] 297 rt_tgsigqueueinfo/3
        299 recvmmsg/1 [Messages(1, true), Fixed(4, TIME)] 306 syncfs/1 307 sendmmsg/1 [Messages(1, false)]
        308 setns/2 316 renameat2/2 319 memfd_create/2 327 preadv2/3 [Vector(1)]
        332 statx/2 [Fixed(4, 256)] 424 pidfd_send_signal/2 434 pidfd_open/2 436 close_range/2
        437 openat2/2 438 pidfd_getfd/2 439 faccessat2/2 441 epoll_pwait2/3 [Returned(1, 12, 2)]
        452 fchmodat2/2;
    Wait:
        24 sched_yield/0 35 nanosleep/0 [Left(1)] 202 futex/2
        230 clock_nanosleep/2 [Left(3)] 449 futex_waitv/2 454 futex_wake/1 455 futex_wait/1;
    Write: 1 write/3 18 pwrite64/3 20 writev/3 296 pwritev/3 328 pwritev2/3;
    Copy:
        40 sendfile/2 [Fixed(2, 8)] 275 splice/3 [Fixed(1, 8), Fixed(3, 8)] 276 tee/2
        326 copy_file_range/3 [Fixed(1, 8), Fixed(3, 8)];
    Memory: 9 mmap/3 10 mprotect/3 11 munmap/2 12 brk/1 25 mremap/3 28 madvise/3;
    Signals: 13 rt_sigaction/1 14 rt_sigprocmask/1 131 sigaltstack/0;
    Clone: 56 clone/1 57 fork/0 58 vfork/0;
    Exec: 59 execve/0 322 execveat/0;
    ExitThread: 60 exit/0;
    ExitProcess: 231 exit_group/0;
    Both: 158 arch_prctl/1;
    Hidden: 278 vmsplice/0 334 rseq/0 435 clone3/0 329 pkey_mprotect/0 330 pkey_alloc/0 462 mseal/0;
    Refused:
        30 shmat/0 206 io_setup/0 216 remap_file_pages/0 298 perf_event_open/0 317 seccomp/0
        323 userfaultfd/0 425 io_uring_setup/0;
    Doubtful:
        31 shmctl/2 66 semctl/3 71 msgctl/2 101 ptrace/1 218 set_tid_address/0 239 get_mempolicy/0
        310 process_vm_readv/1 311 process_vm_writev/1 321 bpf/1;
}
