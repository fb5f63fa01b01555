//! Gathers a run's options and suppressions from the program, the environment and files.

use crate::finding::output;
use crate::platform::file::{self, File, Path};
use crate::platform::program;
use crate::platform::system::{self, Errno};
use crate::support::list::List;
use crate::support::message;
use raddle_abi::options::{Files, Mode, Options, Source, TSAN_VARIABLE, VARIABLE};
use raddle_abi::suppression;
use raddle_abi::text::{self, MAX_FILE_BYTES, Shown, Unreadable};

/// The program may overwrite its environment, as `setproctitle` does.
fn keep(text: &[u8]) -> &'static [u8] {
    let mut copy: List<u8> = List::new();
    copy.extend(text);
    copy.leak()
}

pub fn options<'a>(
    default_mode: Option<Mode>,
    variable: impl Fn(&str) -> &'a [u8],
) -> Options<'static> {
    let mut options: Options<'static> = Options::DEFAULT;
    for (text, source) in [
        (program::default_options(), Source::Tsan("__tsan_default_options")),
        (variable(TSAN_VARIABLE), Source::Tsan(TSAN_VARIABLE)),
        (variable(VARIABLE), Source::Own),
    ] {
        if let Err(error) = options.apply(keep(text), source, &mut Includes) {
            message::fatal(format_args!("{error}"));
        }
    }
    if let Some(mode) = default_mode {
        options.default_to(mode);
    }
    if let Err(error) = options.check() {
        message::fatal(format_args!("{error}"));
    }
    if output::is_file_prefix(options.log_path) {
        options.log_path = keep(Path::absolute(options.log_path).bytes());
    }
    if !options.findings_dir.is_empty() {
        options.findings_dir = make_findings_folder(options.findings_dir);
    }
    options
}

/// A clean run leaves the folder empty, so that a missing one means that nothing was checked.
fn make_findings_folder(name: &[u8]) -> &'static [u8] {
    let folder: Path = Path::absolute(name);
    folder.make_folders();
    if let Err(Errno(errno)) = File::open(&Path::new(&[folder.bytes(), b"/."])) {
        message::fatal(format_args!(
            "cannot make the folder {} (errno {errno}); choose another `findings_dir`",
            Shown(name)
        ));
    }
    keep(folder.bytes())
}

struct Includes;

impl Files<'static> for Includes {
    /// `%b` in the path stands for the program's name, and `%p` for the process id.
    fn read(&mut self, mut pattern: &[u8]) -> Result<&'static [u8], Unreadable> {
        let mut path: List<u8> = List::new();
        loop {
            pattern = match pattern {
                [] => return read_text(&Path::new(&[&path])).map(List::leak),
                [b'%', b'p', rest @ ..] => {
                    write!(path, "{}", system::process_id());
                    rest
                }
                [b'%', b'b', rest @ ..] => {
                    let program: Path = Path::of_executable().ok_or(Unreadable::Missing)?;
                    path.extend(file::name_in(program.bytes()));
                    rest
                }
                [byte, rest @ ..] => {
                    path.push(*byte);
                    rest
                }
            };
        }
    }
}

fn read_text(path: &Path) -> Result<List<u8>, Unreadable> {
    let read: Result<List<u8>, Errno> =
        File::open_and_wait(path).and_then(|file| file.0.read_up_to(MAX_FILE_BYTES));
    let bytes: List<u8> = read.map_err(|errno| match errno {
        Errno::NO_ENTRY => Unreadable::Missing,
        Errno::IS_FOLDER => Unreadable::Folder,
        Errno(errno) => Unreadable::Errno(errno),
    })?;
    let mut decoded: List<u8> = List::new();
    text::decode(&bytes, |byte| decoded.push(byte))?;
    Ok(decoded)
}

/// The rules in `file` and then the program's own, one on each line.
pub fn suppressions(file: &[u8]) -> &'static [u8] {
    let mut rules: List<u8> = List::new();
    if !file.is_empty() {
        add_rules(&mut rules, file, &read_suppressions(file));
    }
    add_rules(&mut rules, b"__tsan_default_suppressions", program::default_suppressions());
    rules.leak()
}

/// A relative path that leads nowhere is tried from the program's folder.
fn read_suppressions(file: &[u8]) -> List<u8> {
    let found: Result<List<u8>, Unreadable> = match read_text(&Path::new(&[file])) {
        Err(Unreadable::Missing) if !file.starts_with(b"/") => Path::of_executable()
            .ok_or(Unreadable::Missing)
            .and_then(|program| read_text(&Path::new(&[program.parent().bytes(), b"/", file]))),
        found => found,
    };
    found.unwrap_or_else(|why| {
        message::fatal(format_args!("the suppressions file {} {why}", Shown(file)))
    })
}

fn add_rules(rules: &mut List<u8>, origin: &[u8], text: &[u8]) {
    for rule in suppression::parse(text) {
        match rule {
            Ok(rule) => writeln!(rules, "{rule}"),
            Err(error) => message::fatal(format_args!("{}:{error}", Shown(origin))),
        }
    }
}
