//! One call of the user's program, which leaves no process or file behind.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use process_wrap::std::{ChildWrapper, CommandWrap};
use tempfile::TempPath;

/// More than this on either stream is a program out of control, and would fill the disk.
const MOST_OUTPUT: u64 = 1 << 30;
const STDERR_SHOWN: u64 = 4000;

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

    /// Runs the program on `x`. An error means that it could not be run at all.
    pub fn call(&self, x: &[f64], deadline: Option<Instant>) -> io::Result<Call> {
        let point = write_point(x)?;
        // Files, unlike pipes, never block the program, and nobody waits for their end.
        let streams = [tempfile::tempfile()?, tempfile::tempfile()?];
        let mut family = self.spawn(&point, &streams)?;
        let cut_short = self.wait(family.0.as_mut(), &streams, deadline)?;
        drop(family);
        let [stdout, stderr] = streams;
        let ending = match cut_short {
            Some(ending) => ending,
            None => Ending::Printed(tail(stdout, MOST_OUTPUT)?),
        };
        let stderr = tail(stderr, STDERR_SHOWN)?;
        Ok(Call { ending, stderr })
    }

    fn spawn(&self, point: &TempPath, [stdout, stderr]: &[File; 2]) -> io::Result<Family> {
        let (stdout, stderr) = (stdout.try_clone()?, stderr.try_clone()?);
        let mut command = CommandWrap::with_new(&self.command[0], |command| {
            command.args(&self.command[1..]).arg(point);
            command.stdin(Stdio::null()).stdout(stdout).stderr(stderr);
        });
        #[cfg(unix)]
        command.wrap(process_wrap::std::ProcessGroup::leader());
        #[cfg(windows)]
        command.wrap(process_wrap::std::JobObject);
        command.spawn().map(Family)
    }

    /// `None` if the program ends by itself and with success.
    fn wait(
        &self,
        child: &mut dyn ChildWrapper,
        streams: &[File; 2],
        deadline: Option<Instant>,
    ) -> io::Result<Option<Ending>> {
        let started = Instant::now();
        let failed = |how: String| Ok(Some(Ending::Failed(how)));
        loop {
            match child.try_wait()? {
                Some(status) if status.success() => return Ok(None),
                Some(status) => return failed(format!("ended with {status}")),
                None if self.is_cancelled(deadline) => return Ok(Some(Ending::Cancelled)),
                None => {}
            }
            let waited = started.elapsed();
            if let Some(timeout) = self.timeout.filter(|&timeout| waited >= timeout) {
                return failed(format!("ran past the --eval-timeout of {timeout:?}"));
            }
            if streams[0]
                .metadata()?
                .len()
                .max(streams[1].metadata()?.len())
                > MOST_OUTPUT
            {
                return failed("printed more than 1 GB".into());
            }
            // Polling in proportion adds about 1% to a call of any length.
            let pause = (waited / 50).clamp(Duration::from_micros(100), Duration::from_millis(20));
            std::thread::sleep(pause);
        }
    }
}

/// The program and whatever it has started. Dropping ends them all.
struct Family(Box<dyn ChildWrapper>);

impl Drop for Family {
    fn drop(&mut self) {
        // This fails when all have ended already, which is the usual case.
        let _ = self.0.kill();
    }
}

/// One line of numbers, each with the digits that give back the same f64.
fn write_point(x: &[f64]) -> io::Result<TempPath> {
    let file = tempfile::Builder::new()
        .prefix("nso-x-")
        .suffix(".txt")
        .tempfile()?;
    let mut out = BufWriter::new(file);
    for (i, x) in x.iter().enumerate() {
        write!(out, "{}{x:?}", if i > 0 { " " } else { "" })?;
    }
    writeln!(out)?;
    Ok(out.into_inner()?.into_temp_path())
}

/// The last `most` bytes of a file, as text.
fn tail(mut file: File, most: u64) -> io::Result<String> {
    let length = file.metadata()?.len();
    file.seek(SeekFrom::Start(length.saturating_sub(most)))?;
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
