//! Which calls out of a module the runtime must see; [`crate::entry::BIND`] says how.

use crate::entry::{BIND, BIND_CALL_ONCE, BIND_OUTPUT, BIND_SYNCHRONISING};

/// The entry point that binds calls of `name`. It is `None` for code that the runtime understands even
/// if it is linked in statically. Some prebuilt parts of the C++ runtime have atomic operations of their own.
pub fn binder(name: &str) -> Option<&'static str> {
    const RUNTIMES: &str = "__raddle_ __tsan_ __sanitizer_ Annotate llvm. __cxa_ _Unwind_ __atomic_
        __dynamic_cast __gxx_ __cpu_ __errno_location _ZSt _ZNSt _ZNKSt _ZNSs _ZNKSs _ZNSa _ZNSo _ZNSi
        _ZNSd _ZN9__gnu_cxx _ZNK9__gnu_cxx _Znw _Zna _Zdl _Zda";
    /// What glibc links into each module.
    const NOT_SHARED: &str = "atexit at_quick_exit pthread_atfork stat fstat lstat fstatat stat64
        fstat64 lstat64 fstatat64 mknod mknodat";
    const SYNCHRONISING: &str = "__shared_weak_count __shared_count exception_ptr rethrow_exception
        __assoc_sub_state 7promise 6future 13shared_future barrier_algorithm 11__call_once";
    const OUTPUT: &str = "_ZNSo _ZNSi _ZNSd istream ostream streambuf filebuf fstream filesystem";

    let listed = |list: &str, test: &dyn Fn(&str) -> bool| list.split_ascii_whitespace().any(test);
    if !listed(RUNTIMES, &|it| name.starts_with(it)) && !listed(NOT_SHARED, &|it| name == it) {
        Some(BIND)
    } else if name == "_ZNSt3__111__call_onceERVmPvPFvS2_E" {
        Some(BIND_CALL_ONCE)
    } else if name.starts_with("_Z") && listed(SYNCHRONISING, &|it| name.contains(it)) {
        Some(BIND_SYNCHRONISING)
    } else if name.starts_with("_Z") && listed(OUTPUT, &|it| name.contains(it))
        || listed(NOT_SHARED, &|it| name == it)
    {
        Some(BIND_OUTPUT)
    } else {
        None
    }
}
