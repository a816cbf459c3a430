//! One call of the user's program, which leaves no process or file behind.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::family::Family;

/// More than this on either stream is a program out of control.
const MOST_OUTPUT: u64 = 1 << 30;
const STDERR_SHOWN: u64 = 4000;
/// How long the rest of an answer may take after the program has ended, as through a `tee`.
const LINGER: Duration = Duration::from_secs(2);
/// A silence this long ends that wait, if the answer is there.
const QUIET: Duration = Duration::from_millis(20);

pub struct Program {
    command: Vec<OsString>,
    timeout: Option<Duration>,
    stop: Arc<AtomicBool>,
}

/// How a call ended.
pub enum Ending {
    /// The program succeeded, and printed this.
    Printed(String),
    /// A phrase that completes "the program …".
    Failed(String),
    /// The run was stopped or out of time, which is no fault of the program.
    Cancelled,
}

pub struct Call {
    pub ending: Ending,
    /// The end of the program's standard error.
    pub stderr: String,
}

impl Program {
    pub fn new(command: Vec<OsString>, timeout: Option<Duration>, stop: Arc<AtomicBool>) -> Self {
        Self {
            command,
            timeout,
            stop,
        }
    }

    pub fn name(&self) -> String {
        self.command.join(" ".as_ref()).display().to_string()
    }

    pub fn is_cancelled(&self, deadline: Option<Instant>) -> bool {
        self.stop.load(Ordering::Relaxed) || deadline.is_some_and(|end| Instant::now() >= end)
    }

    /// Runs the program on `x`. An error means that it could not be run at all. `is_whole` says
    /// whether some output is sure to be all of the answer.
    pub fn call(
        &self,
        x: &[f64],
        deadline: Option<Instant>,
        is_whole: impl Fn(&str) -> bool,
    ) -> io::Result<Call> {
        // Whatever the program writes beside the point goes with the folder.
        let folder = tempfile::Builder::new().prefix("nso-x-").tempdir()?;
        let point = write_point(x, folder.path())?;
        let stderr = tempfile::tempfile()?;
        let mut family = Family::spawn(&self.command, &point, &stderr)?;
        let ending = match self.wait(&mut family, &stderr, deadline)? {
            Some(cut_short) => cut_short,
            None => Ending::Printed(read_to_end(&mut family, is_whole)),
        };
        drop(family);
        let stderr = tail(stderr, STDERR_SHOWN)?;
        Ok(Call { ending, stderr })
    }

    /// `None` if the program ends by itself and with success.
    fn wait(
        &self,
        family: &mut Family,
        stderr: &File,
        deadline: Option<Instant>,
    ) -> io::Result<Option<Ending>> {
        let started = Instant::now();
        let ending = loop {
            match family.status()? {
                Some(status) if status.success() => return Ok(None),
                Some(status) => return Ok(Some(Ending::Failed(format!("ended with {status}")))),
                None if self.is_cancelled(deadline) => break Ending::Cancelled,
                None => {}
            }
            let waited = started.elapsed();
            if let Some(timeout) = self.timeout.filter(|&timeout| waited >= timeout) {
                break Ending::Failed(format!("ran past the --eval-timeout of {timeout:?}"));
            }
            if stderr.metadata()?.len().max(family.output.len() as u64) > MOST_OUTPUT {
                break Ending::Failed("printed more than 1 GB".into());
            }
            // Polling in proportion adds about 1% to a call of any length.
            family.listen((waited / 50).clamp(Duration::from_micros(100), QUIET));
        };
        family.terminate();
        Ok(Some(ending))
    }
}

/// The output of a program that has ended. A child of it may still be passing that on, or may
/// only be keeping the pipe open.
fn read_to_end(family: &mut Family, is_whole: impl Fn(&str) -> bool) -> String {
    let text = |family: &Family| String::from_utf8_lossy(&family.output).into_owned();
    let ended = Instant::now();
    while family.may_print() && ended.elapsed() < LINGER {
        let is_quiet = !family.listen(QUIET) && family.may_print();
        let is_flood = family.output.len() as u64 > MOST_OUTPUT;
        if is_flood || (is_quiet && family.output.ends_with(b"\n") && is_whole(&text(family))) {
            break;
        }
    }
    text(family)
}

/// One line of plain decimals, which any tool reads, with the digits that give back the same f64.
fn write_point(x: &[f64], folder: &Path) -> io::Result<PathBuf> {
    // Programs name their own files after this one, so its name is unique too.
    let path = (folder.join(folder.file_name().unwrap_or_default())).with_extension("txt");
    let mut out = BufWriter::new(File::create(&path)?);
    for (i, x) in x.iter().enumerate() {
        let fraction = if x.fract() == 0.0 { ".0" } else { "" };
        write!(out, "{}{x}{fraction}", if i > 0 { " " } else { "" })?;
    }
    writeln!(out)?;
    out.flush()?;
    Ok(path)
}

/// The last `most` bytes of a file, as text.
fn tail(mut file: File, most: u64) -> io::Result<String> {
    let length = file.metadata()?.len();
    file.seek(SeekFrom::Start(length.saturating_sub(most)))?;
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
