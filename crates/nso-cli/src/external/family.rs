//! A running program, with whatever it starts.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::process::{ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use process_wrap::std::{ChildWrapper, CommandWrap};

/// A process group, or a job on Windows. Dropping kills it.
pub struct Family {
    leader: Box<dyn ChildWrapper>,
    /// `None` once no member has standard output open.
    chunks: Option<Receiver<Vec<u8>>>,
    pub output: Vec<u8>,
}

impl Family {
    /// Runs `command` with `point` as its last argument.
    pub fn spawn(command: &[OsString], point: &Path, stderr: &File) -> io::Result<Self> {
        let start = |command: &[OsString]| {
            let stderr = stderr.try_clone()?;
            let mut wrapped = CommandWrap::with_new(&command[0], |program| {
                program.args(&command[1..]).arg(point);
                program
                    .stdin(Stdio::null())
                    .stdout(Stdio::piped())
                    .stderr(stderr);
            });
            #[cfg(unix)]
            wrapped.wrap(process_wrap::std::ProcessGroup::leader());
            #[cfg(windows)]
            wrapped.wrap(process_wrap::std::JobObject);
            wrapped.spawn()
        };
        let leader = match start(command) {
            // A script without `#!` is the shell's to run. The arguments stay text.
            #[cfg(unix)]
            Err(cause) if cause.raw_os_error() == Some(libc::ENOEXEC) => {
                let shell = ["/bin/sh", "-c", r#"exec "$0" "$@""#].map(OsString::from);
                start(&[&shell, command].concat())
            }
            started => started,
        };
        let mut family = Self {
            leader: leader.map_err(|cause| with_remedy(cause, command[0].as_ref()))?,
            chunks: None,
            output: Vec::new(),
        };
        family.chunks = family.leader.stdout().take().map(drain).transpose()?;
        Ok(family)
    }

    /// The leader's, once that has ended.
    pub fn status(&mut self) -> io::Result<Option<ExitStatus>> {
        self.leader.try_wait()
    }

    pub fn may_print(&self) -> bool {
        self.chunks.is_some()
    }

    /// Waits up to `pause` for more output, and returns whether any came.
    pub fn listen(&mut self, pause: Duration) -> bool {
        let Some(chunks) = &self.chunks else {
            std::thread::sleep(pause);
            return false;
        };
        let chunk = chunks.recv_timeout(pause);
        if chunk == Err(RecvTimeoutError::Disconnected) {
            self.chunks = None;
        }
        chunk.map(|chunk| self.output.extend(chunk)).is_ok()
    }

    /// Asks every member to end, and gives them a while to clear up.
    #[cfg(unix)]
    pub fn terminate(&mut self) {
        use rustix::process::{Pid, Signal, kill_process_group, test_kill_process_group};
        const GRACE: Duration = Duration::from_secs(2);

        let Some(group) = Pid::from_raw(self.leader.id() as i32) else {
            return;
        };
        let asked = std::time::Instant::now();
        let mut is_alive = kill_process_group(group, Signal::TERM).is_ok();
        while is_alive && asked.elapsed() < GRACE {
            self.listen(Duration::from_millis(5));
            self.output.clear();
            is_alive = matches!(self.status(), Ok(None)) || test_kill_process_group(group).is_ok();
        }
    }

    /// Windows has no way to ask.
    #[cfg(windows)]
    pub fn terminate(&mut self) {}
}

impl Drop for Family {
    fn drop(&mut self) {
        // This fails when all have ended already, which is the usual case.
        let _ = self.leader.kill();
    }
}

/// Reads on a thread, so that the caller can give up on a pipe that someone keeps open.
fn drain(mut pipe: impl Read + Send + 'static) -> io::Result<Receiver<Vec<u8>>> {
    let (sender, chunks) = sync_channel(16);
    std::thread::Builder::new().spawn(move || {
        let mut buffer = [0; 1 << 16];
        loop {
            match pipe.read(&mut buffer) {
                Ok(length @ 1..) if sender.send(buffer[..length].to_vec()).is_ok() => {}
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                _ => break,
            }
        }
    })?;
    Ok(chunks)
}

/// Says what to type, if the program is there and yet cannot be run.
fn with_remedy(cause: io::Error, program: &Path) -> io::Error {
    let (name, is_bare) = (program.display(), program.components().count() == 1);
    let remedy = match cause.kind() {
        _ if !program.is_file() => return cause,
        ErrorKind::NotFound if is_bare => format!("for the file in this folder, type ./{name}"),
        ErrorKind::NotFound => {
            "its #! line names a missing interpreter, or has a Windows line ending".into()
        }
        ErrorKind::PermissionDenied => format!("type chmod +x {name}, or name its interpreter"),
        _ => return cause,
    };
    io::Error::other(format!("{cause}; {remedy}"))
}
