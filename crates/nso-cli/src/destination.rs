//! A file that is replaced whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

/// A path that was found writable before the run, so that a mistyped one costs no work.
#[derive(Clone)]
pub struct Destination(PathBuf);

impl Destination {
    pub fn new(path: &Path) -> Result<Self> {
        let destination = Self(path.to_owned());
        let writable = if path.is_dir() {
            Err(io::ErrorKind::IsADirectory.into())
        } else if destination.is_stream() {
            Ok(())
        } else {
            destination.draft().map(drop)
        };
        destination.explain(writable)?;
        Ok(destination)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn write(&self, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let fill = |file: &File| {
            let mut buffered = BufWriter::new(file);
            content(&mut buffered)?;
            buffered.flush()
        };
        self.explain(if self.is_stream() {
            File::create(&self.0).and_then(|stream| fill(&stream))
        } else {
            self.draft().and_then(|draft| {
                fill(draft.as_file())?;
                draft.as_file().sync_data()?;
                draft.persist(self.resolved())?;
                Ok(())
            })
        })
    }

    /// A pipe or a device must be written to, not replaced.
    pub fn is_stream(&self) -> bool {
        fs::metadata(&self.0).is_ok_and(|existing| !existing.is_file())
    }

    /// The file itself, if the path is a link.
    fn resolved(&self) -> PathBuf {
        self.0.canonicalize().unwrap_or_else(|_| self.0.clone())
    }

    /// A new file beside the destination, with the permissions that the destination should have.
    fn draft(&self) -> io::Result<NamedTempFile> {
        let target = std::path::absolute(self.resolved())?;
        let directory = target.parent().unwrap_or(&target);
        let draft = tempfile::Builder::new()
            .prefix(".nso-")
            .make_in(directory, |path| File::create_new(path))?;
        if let Ok(existing) = fs::metadata(&target) {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        Ok(draft)
    }

    fn explain(&self, outcome: io::Result<()>) -> Result<()> {
        outcome.with_context(|| format!("cannot write {}", self.0.display()))
    }
}
