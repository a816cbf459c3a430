//! An open file that only one run may use, and that is on the disk once it is closed.

use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// A killed process loses nothing that it wrote. This bounds what a power cut loses.
const FLUSH_EVERY: Duration = Duration::from_secs(1);
/// A child that a killed run was just starting holds the lock for a moment longer.
const LOCK_ATTEMPTS: usize = 25;
const LOCK_PAUSE: Duration = Duration::from_millis(20);

pub struct Handle {
    pub file: File,
    /// The process that took the lock. A forked child shares it, and must not release it.
    owner: u32,
    /// The folder of a new file, until the file's name has been flushed too.
    folder: Option<PathBuf>,
    pub is_flushed: bool,
    flushed_at: Instant,
}

impl Handle {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut options = File::options();
        let file = options.read(true).write(true).create(true).open(path)?;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        lock(&file)?;
        let place = path.canonicalize().ok().filter(|_| metadata.len() == 0);
        Ok(Self {
            file,
            owner: std::process::id(),
            folder: place.and_then(|place| Some(place.parent()?.to_owned())),
            is_flushed: true,
            flushed_at: Instant::now(),
        })
    }

    pub fn note_write(&mut self) -> io::Result<()> {
        self.is_flushed = false;
        match self.flushed_at.elapsed() >= FLUSH_EVERY {
            true => self.flush(),
            false => Ok(()),
        }
    }

    /// For the end of a run, whose result is worth more than an error.
    pub fn flush_or_warn(&mut self) {
        if let Err(cause) = self.flush() {
            tracing::warn!("the checkpoint could not be flushed to the disk: {cause}");
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.is_flushed {
            return Ok(());
        }
        self.file.sync_data()?;
        if let Some(folder) = self.folder.take() {
            // Not every system can flush a folder.
            let _ = File::open(folder).and_then(|folder| folder.sync_all());
        }
        (self.is_flushed, self.flushed_at) = (true, Instant::now());
        Ok(())
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if self.owner == std::process::id() {
            self.flush_or_warn();
            // Closing alone would leave the lock to forked workers.
            let _ = self.file.unlock();
        }
    }
}

/// This lock belongs to the open file. One that belongs to the process, as `fcntl`'s does, would
/// admit a second run there, and end when anything else in it closed the file.
///
/// A file system without locks is used without.
fn lock(file: &File) -> io::Result<()> {
    for _ in 0..LOCK_ATTEMPTS {
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_PAUSE),
            _ => return Ok(()),
        }
    }
    Err(io::Error::other(
        "another process is using it, or another run in this one",
    ))
}
