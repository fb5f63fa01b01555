//! The functions of libc whose state is shared by all threads, and guarded by locks that we cannot see.
//!
//! The versions of each are one function, so its name is enough to find it. Those that only ask the
//! kernel are not here, nor are those that the runtime stands in for.

pub const NAMES: &str = "
    fopen fopen64 freopen freopen64 fdopen fclose fcloseall fopencookie open_memstream tmpfile tmpfile64
    popen pclose system fflush setvbuf setbuf setbuffer setlinebuf fseek fseeko fseeko64 ftell ftello
    ftello64 fgetpos fgetpos64 fsetpos fsetpos64 rewind clearerr feof ferror
    fputs puts fputc putc putchar fwrite perror _IO_putc __overflow
    printf fprintf vprintf vfprintf dprintf vdprintf
    __printf_chk __fprintf_chk __vprintf_chk __vfprintf_chk __dprintf_chk __vdprintf_chk
    fgets fgetc getc getchar ungetc fread getline getdelim __getdelim __fgets_chk __fread_chk _IO_getc __uflow
    scanf fscanf vscanf vfscanf __isoc99_scanf __isoc99_fscanf __isoc99_vscanf __isoc99_vfscanf
    __isoc23_scanf __isoc23_fscanf __isoc23_vscanf __isoc23_vfscanf
    fflush_unlocked fputs_unlocked fputc_unlocked putc_unlocked putchar_unlocked fwrite_unlocked
    fgets_unlocked fgetc_unlocked getc_unlocked fread_unlocked
    fputws fputwc putwc putwchar wprintf fwprintf vwprintf vfwprintf fgetws fgetwc getwc ungetwc fwide
    __wprintf_chk __fwprintf_chk __vwprintf_chk __vfwprintf_chk
    err errx verr verrx warn warnx vwarn vwarnx error error_at_line psignal __assert_fail
    openlog closelog syslog vsyslog __syslog_chk __vsyslog_chk

    rand srand random srandom initstate setstate drand48 lrand48 mrand48 srand48 seed48 lcong48
    getenv secure_getenv setenv putenv unsetenv clearenv strtok strerror strerror_r strsignal
    tzset localtime localtime_r gmtime gmtime_r mktime timegm ctime ctime_r asctime strftime
    setlocale newlocale duplocale freelocale iconv_open iconv_close
    gettext dgettext dcgettext dcngettext textdomain bindtextdomain bind_textdomain_codeset
    getaddrinfo getnameinfo gethostbyname gethostbyname_r gethostbyaddr getservbyname getprotobyname
    getpwnam getpwnam_r getpwuid getpwuid_r getgrnam getgrnam_r getgrgid getgrgid_r
    __cxa_atexit __cxa_at_quick_exit __cxa_thread_atexit_impl __register_atfork on_exit
    pthread_key_create pthread_key_delete dl_iterate_phdr dladdr backtrace backtrace_symbols
";

/// At least as many as there are names.
pub const ROOM: usize = 224;
