//! Solution files: written by `--output`, and read back exactly by `--start`.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::destination::Destination;
use crate::numbers;

const FORMAT: u32 = 1;

#[derive(Serialize)]
struct Saved<'a> {
    format: u32,
    problem: &'a str,
    f: f64,
    x: &'a [f64],
}

/// Read first and alone: a later format may lay out the rest differently.
#[derive(Deserialize)]
struct Version {
    format: u32,
}

#[derive(Deserialize)]
struct Point {
    x: Vec<f64>,
}

pub fn save(destination: &Destination, problem: &str, x: &[f64], f: f64) -> Result<()> {
    let format = FORMAT;
    destination.write(|out| {
        serde_json::to_writer_pretty(
            &mut *out,
            &Saved {
                format,
                problem,
                f,
                x,
            },
        )?;
        writeln!(out)
    })
}

/// The point in a solution file, or in a plain list of numbers.
pub fn read_start(path: &Path) -> Result<Vec<f64>> {
    let read = || {
        let bytes = std::fs::read(path)?;
        let text = numbers::decode(&bytes)?;
        if text.trim_start().starts_with('{') {
            from_json(&text)
        } else {
            numbers::parse(&text, None)
        }
    };
    read().with_context(|| format!("cannot read the start from {}", path.display()))
}

fn from_json(text: &str) -> Result<Vec<f64>> {
    let damaged = "it is not a whole solution file";
    let Version { format } = serde_json::from_str(text).context(damaged)?;
    ensure!(
        format == FORMAT,
        "it has format {format}, and this version of nso reads format {FORMAT}"
    );
    let Point { x } = serde_json::from_str(text).context(damaged)?;
    ensure!(!x.is_empty(), "it holds no numbers");
    Ok(x)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saved_point_comes_back_bit_for_bit() {
        let x = [0.1 + 0.2, -0.0, 5e-324, f64::MAX, 1.0 / 3.0];
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("x.json");
        save(&Destination::new(&path).unwrap(), "p", &x, 1.0).unwrap();
        let read: Vec<_> = read_start(&path)
            .unwrap()
            .into_iter()
            .map(f64::to_bits)
            .collect();
        assert_eq!(read, x.map(f64::to_bits));
    }

    #[test]
    fn format_1_is_read_and_a_later_one_is_refused() {
        let first = r#"{"format": 1, "problem": "maxq", "f": 4.0, "x": [1.0, -2.0]}"#;
        assert_eq!(from_json(first).unwrap(), [1.0, -2.0]);
        let later = from_json(r#"{"format": 2, "x": "packed"}"#).unwrap_err();
        assert!(later.to_string().contains("format 2"));
    }
}
