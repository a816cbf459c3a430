//! Reads a list of numbers as people save it: one row or one column, from any tool or locale.
//!
//! Whatever could be read in two ways is refused with the line and the cause.

mod decode;
#[cfg(test)]
mod tests;

use anyhow::{Context, Result, bail, ensure};

pub use decode::decode;

/// How NOMAD writes a missing bound.
pub const OPEN: &str = "-";
/// How a CSV writer marks an empty cell in a single column.
const EMPTY_CELL: &str = "\"\"";

/// A line that holds data, with its number in the file.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    text: &'a str,
}

/// The numbers in `text`. They must be finite, unless they are bounds, where [`OPEN`] is `open`.
pub fn parse(text: &str, open: Option<f64>) -> Result<Vec<f64>> {
    let (text, bracketed) = without_brackets(text.trim_end());
    let (header, lines) = header_and_data(text);
    ensure!(!lines.is_empty(), "it holds no numbers");
    let (header, lines) = without_remarks(header, lines);
    let delimiter = if bracketed && text.contains(',') {
        ','
    } else {
        delimiter(header, &lines)?
    };

    let mut numbers = Vec::new();
    let mut decimal_comma = None;
    let mut decimal_point = None;
    for line in &lines {
        let before = numbers.len();
        for field in fields(line.text, delimiter) {
            let place = || format!("line {}, entry {}", line.number, numbers.len() + 1);
            let value = entry(field, open).with_context(place)?;
            numbers.push(value);
            decimal_comma = decimal_comma.or(field.contains(',').then_some(field));
            decimal_point = decimal_point.or(field.contains('.').then_some(field));
        }
        let width = numbers.len() - before;
        ensure!(
            bracketed || lines.len() == 1 || width == 1,
            "it is a table ({} lines, with {width} numbers on line {}); keep one row or one column",
            lines.len(),
            line.number,
        );
    }
    if let (Some(header), [row], ',' | ';') = (header, &lines[..], delimiter) {
        let (names, found) = (fields(header, delimiter).count(), numbers.len());
        ensure!(
            names <= found,
            "line {}: a value is missing, since the header has {names} names for {found} numbers",
            row.number
        );
    }
    match (decimal_comma, decimal_point) {
        (Some(comma), Some(point)) => {
            bail!("{comma:?} and {point:?} have different decimal marks; use points throughout")
        }
        (Some(field), None) => tracing::warn!("reading the comma in {field:?} as a decimal mark"),
        (None, _) => {}
    }
    Ok(numbers)
}

/// One number, also with Fortran's `D` exponent or a typographic minus.
pub fn number(text: &str) -> Option<f64> {
    let respelled = || text.replace(['D', 'd'], "e").replace('−', "-").parse();
    text.parse().or_else(|_| respelled()).ok()
}

/// The start of `text`, quoted for a message.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

fn entry(field: &str, open: Option<f64>) -> Result<f64> {
    ensure!(!field.is_empty(), "the value is missing");
    let value = number(field).or_else(|| number(&field.replace(',', ".")));
    match value.or(open.filter(|_| field == OPEN)) {
        Some(value) if value.is_finite() || (value.is_infinite() && open.is_some()) => Ok(value),
        Some(_) => bail!("{} is not finite", excerpt(field)),
        None => bail!(
            "{} is not a plain number such as -1234.5 or 1.2e-3",
            excerpt(field)
        ),
    }
}

/// A list as Python, JSON, Julia or NOMAD print it is one row, however it is wrapped.
fn without_brackets(text: &str) -> (&str, bool) {
    let inside = |(open, close)| text.trim_start().strip_prefix(open)?.strip_suffix(close);
    let list = [('[', ']'), ('(', ')')].into_iter().find_map(inside);
    (list.unwrap_or(text), list.is_some())
}

/// The last line of the header, and the data below it. Comments and empty rows are dropped.
fn header_and_data(text: &str) -> (Option<&str>, Vec<Line<'_>>) {
    let lines = text.lines().flat_map(|line| line.split('\r')).zip(1..);
    let mut lines: Vec<_> = lines
        .map(|(text, number)| Line {
            number,
            text: text.trim(),
        })
        .filter(|line| !is_empty_row(line.text) && !is_comment(line.text))
        .collect();
    // Above the header, an empty cell cannot be a missing value.
    let top = (lines.iter()).take_while(|line| is_header(line.text) || line.text == EMPTY_CELL);
    let top = &lines[..top.count()];
    let header = top.iter().rposition(|line| line.text != EMPTY_CELL);
    let data = lines.split_off(header.map_or(0, |last| last + 1));
    (lines.last().map(|line| line.text), data)
}

/// Drops a last column that the header gives to remarks. Other text may be a spoiled value.
fn without_remarks<'a>(
    header: Option<&'a str>,
    mut lines: Vec<Line<'a>>,
) -> (Option<&'a str>, Vec<Line<'a>>) {
    let is_remarks = |name: &str| {
        let name = unquoted(name).to_lowercase();
        ["remark", "note", "comment"].contains(&name.trim_end_matches('s'))
    };
    let split = [';', '\t', '|', ','].into_iter().find_map(|mark| {
        let (names, last) = header?.rsplit_once(mark)?;
        is_remarks(last).then_some((names, mark))
    });
    let Some((names, mark)) = split else {
        return (header, lines);
    };
    for line in &mut lines {
        let mut quoted = false;
        let mut marks = line.text.match_indices(|c| {
            quoted ^= c == '"';
            c == mark && !quoted
        });
        let end = marks.nth(fields(names, mark).count() - 1);
        line.text = match end {
            Some((0, _)) => EMPTY_CELL,
            Some((end, _)) => &line.text[..end],
            None => line.text,
        };
    }
    (Some(names), lines)
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || ",;|\"".contains(c))
        .filter(|word| !word.is_empty())
}

fn is_empty_row(line: &str) -> bool {
    words(line).next().is_none() && line != EMPTY_CELL
}

fn is_comment(line: &str) -> bool {
    let first_cell = line.split([',', ';', '\t', '|']).next().unwrap_or(line);
    line.starts_with(['#', '%']) && !is_missing_value(first_cell)
}

/// How R, pandas and spreadsheets mark a cell without a number, which must not pass for a header.
fn is_missing_value(word: &str) -> bool {
    let spreadsheet_error =
        word.starts_with('#') && word.ends_with(['!', '?']) && !word.contains(' ');
    let marks = ["na", "n/a", "#n/a", "null", "none"];
    spreadsheet_error || marks.iter().any(|mark| word.eq_ignore_ascii_case(mark))
}

/// A header starts with a name or a unit. `Column 1` is one, but `about 1.5` is a spoiled value.
fn is_header(line: &str) -> bool {
    let is_name = |word: &str| {
        let word = word.trim_start_matches(['(', '[']);
        word.starts_with(char::is_alphabetic) && number(word).is_none() && !is_missing_value(word)
    };
    let numbers = || words(line).filter_map(number);
    let is_whole = numbers().all(|number| number.fract() == 0.0);
    words(line).next().is_some_and(is_name)
        && 2 * numbers().count() < words(line).count() + usize::from(is_whole)
}

/// What separates the numbers. Under any delimiter but the comma, a comma is a decimal mark.
fn delimiter(header: Option<&str>, lines: &[Line]) -> Result<char> {
    let anywhere = |mark: char| lines.iter().any(|line| line.text.contains(mark));
    if let Some(mark) = [';', '|'].into_iter().find(|&mark| anywhere(mark)) {
        return Ok(mark);
    }
    let is_one_number = |word: &str| number(&unquoted(word).replace(',', ".")).is_some();
    let comma_separates = |line: &Line| {
        let mut with_comma = line
            .text
            .split_whitespace()
            .filter(|word| word.contains(','));
        with_comma.any(|word| word.starts_with(',') || word.ends_with(',') || !is_one_number(word))
    };
    let lone_pair = matches!(lines, [only] if only.text.contains(',') && is_one_number(only.text) && !only.text.starts_with('"'));
    if lone_pair || lines.iter().any(comma_separates) {
        return Ok(',');
    }
    if lines.len() > 1 && anywhere(',') {
        reject_ambiguous_commas(header, lines)?;
    }
    // Between tabs alone, an empty cell is a missing value. Among blanks, a tab is one more.
    let mut cells = lines.iter().flat_map(|line| line.text.split('\t'));
    let is_tabbed = anywhere('\t') && !cells.any(has_several_numbers);
    Ok(if is_tabbed { '\t' } else { ' ' })
}

/// `1 234` between tabs may be one number with its thousands apart.
fn has_several_numbers(cell: &str) -> bool {
    let is_group = |word: &str| {
        let whole = word.split(['.', ',']).next().unwrap_or(word);
        whole.len() == 3 && whole.bytes().all(|byte| byte.is_ascii_digit())
    };
    let words: Vec<_> = cell.split_whitespace().collect();
    (words.windows(2)).any(|pair| pair[0].contains(['.', ',']) || !is_group(pair[1]))
}

/// A column such as `1,5` may also be two columns, or have thousands separators.
fn reject_ambiguous_commas(header: Option<&str>, lines: &[Line]) -> Result<()> {
    let halves = || {
        lines
            .iter()
            .filter_map(|line| unquoted(line.text).split_once(','))
    };
    let counts_from = |first: usize| {
        let mut rows = halves().zip(first..);
        halves().count() == lines.len() && rows.all(|((index, _), row)| index.parse() == Ok(row))
    };
    let two_columns =
        header.is_some_and(|names| names.contains(',')) || counts_from(0) || counts_from(1);
    let thousands = halves().all(|(_, digits)| digits.len() == 3);
    let other = match (two_columns, thousands) {
        (true, _) => "separate two columns",
        (_, true) => "group thousands",
        _ => return Ok(()),
    };
    let line = lines.iter().find(|line| line.text.contains(','));
    let Line { number, text } = line.unwrap_or(&lines[0]);
    bail!(
        "line {number}: the comma in {} may be a decimal mark or {other}; \
         save one column with decimal points",
        excerpt(text)
    )
}

/// The fields of a line. Delimiters around the data are a spreadsheet's empty columns.
fn fields(line: &str, delimiter: char) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    line.trim_matches(|c: char| c == delimiter || c.is_whitespace())
        .split(move |c| {
            quoted ^= c == '"';
            (c == delimiter || (delimiter == ' ' && c == '\t')) && !quoted
        })
        .filter(move |field| delimiter != ' ' || !field.is_empty())
        .map(unquoted)
}

fn unquoted(field: &str) -> &str {
    field.trim_matches(|c: char| c.is_whitespace() || c == '"' || c == '\'')
}
