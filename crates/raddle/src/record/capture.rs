//! Holds back the output of a run that may not be kept.

use std::fs::{File, Metadata};
use std::io::{self, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::process::{Command, Stdio};

/// A run's standard streams. Its output is held back until the run is known to have failed.
pub struct Capture {
    /// Standard input and its first position, if it is a file that every run can read.
    input: Option<(File, u64)>,
    output: File,
    /// `None` if both streams go to one place, where their order shows.
    error: Option<File>,
}

fn as_file(stream: BorrowedFd) -> io::Result<File> {
    stream.try_clone_to_owned().map(File::from)
}

impl Capture {
    pub fn new() -> io::Result<Self> {
        let input: File = as_file(io::stdin().as_fd())?;
        let start: Option<u64> =
            input.metadata()?.is_file().then(|| (&input).stream_position()).transpose()?;
        let output: Metadata = as_file(io::stdout().as_fd())?.metadata()?;
        let error: Metadata = as_file(io::stderr().as_fd())?.metadata()?;
        let are_apart: bool = (output.dev(), output.ino()) != (error.dev(), error.ino());
        Ok(Self {
            input: start.map(|start| (input, start)),
            output: tempfile::tempfile()?,
            error: are_apart.then(tempfile::tempfile).transpose()?,
        })
    }

    /// Readies the streams for a new run, and returns its output and error.
    pub fn attach(&self, command: &mut Command) -> io::Result<[File; 2]> {
        let files: [&File; 2] = [&self.output, self.error.as_ref().unwrap_or(&self.output)];
        for mut file in files {
            file.set_len(0).and_then(|()| file.rewind())?;
        }
        let input: Stdio = match &self.input {
            Some((file, start)) => {
                (&*file).seek(SeekFrom::Start(*start)).and_then(|_| file.try_clone())?.into()
            }
            None => Stdio::null(),
        };
        command.stdin(input).stdout(files[0].try_clone()?).stderr(files[1].try_clone()?);
        Ok([files[0].try_clone()?, files[1].try_clone()?])
    }

    pub fn show(&self) {
        // A reader that has gone is no reason to lose the recording.
        let _: io::Result<()> = show(&self.output, io::stdout());
        let _: Option<io::Result<()>> = self.error.as_ref().map(|file| show(file, io::stderr()));
    }
}

fn show(mut file: &File, mut stream: impl Write) -> io::Result<()> {
    file.rewind()?;
    io::copy(&mut file, &mut stream)?;
    stream.flush()
}
