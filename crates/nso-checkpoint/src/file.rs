//! A file of records that only grows, and survives being cut off anywhere.
//!
//! It begins with a line that gives the format. Each record follows as its length (`u64`), a
//! checksum of that, its bytes, and a checksum of those. The checksums are XXH64 with the seed 0.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;

use twox_hash::XxHash64;

use crate::handle::Handle;
use crate::record::Record;

const SIGNATURE: &str = "nso checkpoint, format ";
const FORMAT: &str = "1";
/// The bytes around a record.
pub const FRAME: usize = 24;

pub struct RecordFile {
    /// `None` once it is closed.
    pub handle: Option<Handle>,
    /// Where the last whole record ends; 0 if there is none.
    end: u64,
    /// Whether anything lies beyond that. It stays until there is something to write.
    is_torn: bool,
}

impl RecordFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self {
            handle: Some(Handle::open(path)?),
            end: 0,
            is_torn: false,
        })
    }

    pub fn len(&self) -> u64 {
        self.end
    }

    /// Visits each whole record, with its place in the file.
    pub fn scan(&mut self, mut visit: impl FnMut(u64, Record)) -> io::Result<()> {
        let file = &mut opened(&mut self.handle)?.file;
        let size = file.metadata()?.len();
        file.rewind()?;
        let mut reader = BufReader::new(file);
        let mut place = read_signature(&mut reader)?;
        self.end = 0;
        while let Some(record) = read_record(&mut reader, place, size)? {
            let length = (FRAME + Record::HEAD + record.payload.len()) as u64;
            visit(place, record);
            place += length;
            self.end = place;
        }
        self.is_torn = size > self.end;
        Ok(())
    }

    pub fn read(&mut self, place: u64) -> io::Result<Record> {
        let file = &mut opened(&mut self.handle)?.file;
        file.seek(SeekFrom::Start(place))?;
        let record = read_record(&mut BufReader::new(file), place, self.end)?;
        record.ok_or_else(|| io::Error::other("it has changed since it was opened"))
    }

    pub fn append(&mut self, record: &[u8]) -> io::Result<()> {
        let handle = opened(&mut self.handle)?;
        if self.is_torn {
            handle.file.set_len(self.end)?;
        }
        let signature = if self.end == 0 {
            signature()
        } else {
            Vec::new()
        };
        let length = (record.len() as u64).to_le_bytes();
        let sums = [checksum(&length), checksum(record)];
        let bytes = [&signature[..], &length, &sums[0], record, &sums[1]].concat();
        self.is_torn = true;
        handle.file.seek(SeekFrom::Start(self.end))?;
        handle.file.write_all(&bytes)?;
        (self.end, self.is_torn) = (self.end + bytes.len() as u64, false);
        handle.note_write()
    }

    pub fn clear(&mut self) -> io::Result<()> {
        self.end = 0;
        opened(&mut self.handle)?.file.set_len(0)
    }
}

fn opened(handle: &mut Option<Handle>) -> io::Result<&mut Handle> {
    handle
        .as_mut()
        .ok_or_else(|| io::Error::other("it has been closed"))
}

fn signature() -> Vec<u8> {
    format!("{SIGNATURE}{FORMAT}\n").into_bytes()
}

fn checksum(bytes: &[u8]) -> [u8; 8] {
    XxHash64::oneshot(0, bytes).to_le_bytes()
}

/// Returns its length.
fn read_signature(reader: &mut impl BufRead) -> io::Result<u64> {
    let mut line = Vec::new();
    reader.take(40).read_until(b'\n', &mut line)?;
    if signature().starts_with(&line) {
        return Ok(line.len() as u64);
    }
    let line = String::from_utf8_lossy(&line);
    Err(io::Error::other(match line.strip_prefix(SIGNATURE) {
        Some(format) => format!(
            "it has format {}, and this version of nso reads format {FORMAT}",
            format.trim_end().escape_debug()
        ),
        None => "it is a file of another kind".into(),
    }))
}

/// The record at `place`, or `None` if the file of this `size` ends there or in a torn record.
fn read_record(reader: &mut impl BufRead, place: u64, size: u64) -> io::Result<Option<Record>> {
    let Some(room) = size.checked_sub(place + FRAME as u64) else {
        return Ok(None);
    };
    let (mut length, mut sum) = ([0; 8], [0; 8]);
    reader.read_exact(&mut length)?;
    reader.read_exact(&mut sum)?;
    if sum == checksum(&length) {
        let length = u64::from_le_bytes(length);
        if length > room {
            return Ok(None);
        }
        let mut bytes = vec![0; length as usize];
        reader.read_exact(&mut bytes)?;
        reader.read_exact(&mut sum)?;
        if let Some(record) = Record::decode(&bytes).filter(|_| sum == checksum(&bytes)) {
            return Ok(Some(record));
        }
    }
    // A power cut may leave zeros at the end. Anything else could be records worth keeping.
    match reader
        .bytes()
        .find(|byte| !matches!(byte, Ok(0)))
        .transpose()?
    {
        None => Ok(None),
        Some(_) => Err(io::Error::other(format!(
            "it is damaged; its first {place} bytes are sound, so cut a copy off there"
        ))),
    }
}
