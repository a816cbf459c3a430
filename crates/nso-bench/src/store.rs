//! results.csv: rows are appended as runs end, and a later row replaces an earlier one.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};

use crate::record::{Key, Record, check_format, check_name};

pub(crate) const FILE: &str = "results.csv";

pub(crate) struct Store {
    path: PathBuf,
    records: BTreeMap<Key, Record>,
    /// Opened by the first new row.
    appending: Option<File>,
    /// Held, so that two commands never write the same results.
    _lock: File,
}

impl Store {
    pub fn open(directory: &Path) -> Result<Self> {
        let lock = fs::create_dir_all(directory)
            .and_then(|()| File::create(directory.join(".lock")))
            .with_context(|| format!("cannot write in {}", directory.display()))?;
        lock.try_lock()
            .map_err(|_| anyhow!("another benchmark is using {}", directory.display()))?;
        let path = directory.join(FILE);
        let records = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(BTreeMap::new()),
            read => read.map_err(Into::into).and_then(|bytes| parse(&bytes)),
        };
        let records = records.with_context(|| format!("cannot read {}", path.display()))?;
        Ok(Self {
            path,
            records,
            appending: None,
            _lock: lock,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub fn get(&self, key: &Key) -> Option<&Record> {
        self.records.get(key)
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.records.values()
    }

    pub fn add(&mut self, record: Record) -> Result<()> {
        if self.appending.is_none() {
            // This also removes a row that an interruption cut short.
            self.compact()?;
            self.appending = Some(File::options().append(true).open(&self.path)?);
        }
        if let Some(file) = &mut self.appending {
            let written = file.write_all(&rows(None, [&record])?);
            written.with_context(|| format!("cannot write {}", self.path.display()))?;
        }
        self.records.insert(record.key(), record);
        Ok(())
    }

    /// Rewrites the file sorted, without the rows that were replaced.
    pub fn compact(&mut self) -> Result<()> {
        self.appending = None;
        crate::write_atomically(&self.path, &rows(Some(Record::columns()), self.records())?)
    }
}

fn rows<'a>(
    header: Option<Vec<String>>,
    records: impl IntoIterator<Item = &'a Record>,
) -> Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new()
        .has_headers(false)
        .from_writer(Vec::new());
    header
        .map(|header| writer.write_record(header))
        .transpose()?;
    records
        .into_iter()
        .try_for_each(|record| writer.serialize(record))?;
    Ok(writer.into_inner()?)
}

fn parse(bytes: &[u8]) -> Result<BTreeMap<Key, Record>> {
    let columns = Record::columns();
    let mut reader = csv::ReaderBuilder::new()
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(bytes);
    ensure!(
        bytes.is_empty() || reader.headers().is_ok_and(|header| *header == columns),
        "it must be UTF-8 text that starts with the line {}",
        columns.join(",")
    );
    let mut rows: Vec<_> = reader.records().collect::<Result<_, _>>()?;
    if !bytes.ends_with(b"\n") {
        rows.pop_if(|last| last.len() < columns.len());
    }
    rows.retain(|row| row.iter().any(|field| !field.is_empty()));
    let record = |row: &csv::StringRecord| {
        check_format(&row[0])?;
        ensure!(
            row.len() == columns.len(),
            "it has {} fields instead of {}",
            row.len(),
            columns.len()
        );
        let record: Record = row.deserialize(None)?;
        record.key().iter().try_for_each(|name| check_name(name))?;
        Ok((record.key(), record))
    };
    let line =
        |row: &csv::StringRecord| format!("line {}", row.position().map_or(0, csv::Position::line));
    rows.iter()
        .map(|row| record(row).with_context(|| line(row)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::FORMAT;

    fn record(method: &str, f: f64) -> Record {
        let (method, f) = (method.to_owned(), Some(f));
        Record {
            format: FORMAT,
            part: "ten-1000".to_owned(),
            problem: "maxq".to_owned(),
            variant: "standard".to_owned(),
            method,
            f,
            evaluations_to: [Some(3), None, None, None, None],
            ..Record::default()
        }
    }

    #[test]
    fn an_interruption_loses_only_the_unfinished_row() {
        let directory = tempfile::tempdir().unwrap();
        let mut store = Store::open(directory.path()).unwrap();
        for (method, f) in [("a", 1.0), ("b", 0.1 + 0.2), ("a", 2.0), ("c", 3.0)] {
            store.add(record(method, f)).unwrap();
        }
        drop(store);
        let path = directory.path().join(FILE);
        let bytes = fs::read(&path).unwrap();
        fs::write(&path, &bytes[..bytes.len() - 9]).unwrap();

        Store::open(directory.path())
            .unwrap()
            .add(record("d", 4.0))
            .unwrap();
        let kept: Vec<_> = Store::open(directory.path())
            .unwrap()
            .records()
            .cloned()
            .collect();
        assert_eq!(
            kept,
            [record("a", 2.0), record("b", 0.1 + 0.2), record("d", 4.0)]
        );
    }

    #[test]
    fn other_formats_are_refused() {
        let newer = Record {
            format: FORMAT + 1,
            ..record("a", 1.0)
        };
        let error = parse(&rows(Some(Record::columns()), [&newer]).unwrap()).unwrap_err();
        assert_eq!(
            format!("{error:#}"),
            "line 2: the format is \"2\", but this version reads format 1"
        );
        assert!(
            parse(b"format;part\n")
                .unwrap_err()
                .to_string()
                .contains("starts with the line format,part")
        );
    }

    #[test]
    fn two_commands_cannot_share_a_directory() {
        let directory = tempfile::tempdir().unwrap();
        let _first = Store::open(directory.path()).unwrap();
        assert!(Store::open(directory.path()).is_err());
    }
}
