//! The short page of the manual, and the tables in its other pages.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use super::markdown::Table;
use super::runs::Runs;
use super::{dc, tables};
use crate::peer::PEERS;
use crate::plan::{Part, Suite};
use crate::store::Store;
use crate::write_atomically;

/// The plots that the page shows.
pub(super) const PLOTS: [&str; 1] = ["applications-evaluations.svg"];

const TABLE_BEGINS: &str = "<!-- The table is written by `cargo xtask bench --publish`. -->\n";
const TABLE_ENDS: &str = "<!-- End of the table. -->";

/// All of the page before the experiments with measures of their own.
pub(super) fn opening(store: &Store, parts: &[Part], headline: &str, hardware: &str) -> String {
    let of_part = |name: &str| {
        let part = parts.iter().find(|part| part.name == name);
        part.map_or_else(String::new, |part| {
            tables::problems(part, &Runs::new(store, [part])).to_string()
        })
    };
    let of_dc = parts.iter().filter(|part| part.suite == Suite::Dc);
    let fields = [
        ("{hardware}", hardware.to_owned()),
        ("{peers}", peers(store).to_string()),
        ("{headline}", headline.to_owned()),
        ("{honesty}", honesty(store)),
        ("{solved}", tables::solved(store, parts).to_string()),
        ("{many-kinks}", of_part("many-kinks")),
        ("{dc}", dc::agreement(store, of_dc).to_string()),
    ];
    let page = include_str!("page.md").to_owned();
    fields.iter().fold(page, |page, (field, text)| {
        page.replace(field, text.trim_end())
    })
}

fn peers(store: &Store) -> Table {
    let mut table = Table::new(["peer", "what it is", "time cap"]);
    for peer in &PEERS {
        let cap = match (
            store.records().any(|record| record.method == peer.name),
            peer.seconds,
        ) {
            (false, _) => "**absent**".to_owned(),
            (true, Some(seconds)) => format!("{seconds} s"),
            (true, None) => "as ours".to_owned(),
        };
        table.row(peer.name, [peer.description.to_owned(), cap]);
    }
    table
}

/// The false claims of convergence, by the default method, by our others together, and by each peer.
fn honesty(store: &Store) -> String {
    let claims = |name: &str, is_its: &dyn Fn(&str) -> bool| {
        let runs = || {
            (store.records())
                .filter(|run| run.convex && run.claims_convergence() && is_its(&run.method))
        };
        let (all, false_ones) = (
            runs().count(),
            runs().filter(|run| run.claims_falsely()).count(),
        );
        (all > 0).then(|| format!("{name} {false_ones} of {all}"))
    };
    let is_other = |method: &str| method != "auto" && crate::peer::find(method).is_none();
    let ours = [
        claims("auto", &|method| method == "auto"),
        claims("our other methods", &is_other),
    ];
    let peers = PEERS
        .iter()
        .map(|peer| claims(peer.name, &|method| method == peer.name));
    ours.into_iter()
        .chain(peers)
        .flatten()
        .collect::<Vec<_>>()
        .join(", ")
}

pub(super) fn has_table(page: &str) -> bool {
    page.contains(TABLE_ENDS)
}

/// The text of a page before its marked table, that table, and the text after it.
pub(super) fn split_at_table(page: &str) -> Option<[&str; 3]> {
    let (before, rest) = page.split_once(TABLE_BEGINS)?;
    let (table, after) = rest.split_once(TABLE_ENDS)?;
    Some([before, table.trim_start(), after])
}

/// Replaces the marked table in a page.
pub(super) fn replace_table(path: &Path, table: &str) -> Result<()> {
    let text = read_page(path)?;
    let [before, _, after] = split_at_table(&text).with_context(|| {
        format!(
            "{} lacks the two comments that mark its table",
            path.display()
        )
    })?;
    write_atomically(
        path,
        format!("{before}{TABLE_BEGINS}\n{table}{TABLE_ENDS}{after}").as_bytes(),
    )
}

pub(super) fn read_page(path: &Path) -> Result<String> {
    let text =
        fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(text.replace("\r\n", "\n"))
}
