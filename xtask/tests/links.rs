//! Every link in the manual and the READMEs leads somewhere.

use std::fs;
use std::path::{Path, PathBuf};

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

fn events(page: &str) -> Parser<'_> {
    Parser::new_ext(page, Options::ENABLE_TABLES)
}

/// The anchors that GitHub gives the headings.
fn anchors(page: &str) -> Vec<String> {
    let (mut anchors, mut heading) = (Vec::new(), None);
    for event in events(page) {
        match (event, &mut heading) {
            (Event::Start(Tag::Heading { .. }), _) => heading = Some(String::new()),
            (Event::Text(text) | Event::Code(text), Some(heading)) => {
                let kept = text
                    .chars()
                    .filter(|&c| c.is_alphanumeric() || " -_".contains(c));
                *heading += &kept.collect::<String>().to_lowercase().replace(' ', "-");
            }
            (Event::End(TagEnd::Heading(_)), _) => anchors.extend(heading.take()),
            _ => {}
        }
    }
    anchors
}

fn broken_links(path: &Path) -> Vec<String> {
    let page = fs::read_to_string(path).unwrap();
    let links = events(&page).filter_map(|event| match event {
        Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => Some(dest_url),
        _ => None,
    });
    let resolves = |link: &str| {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let target = if file.is_empty() {
            path.to_owned()
        } else {
            path.parent().unwrap().join(file)
        };
        let has_anchor = |page: String| anchors(&page).iter().any(|known| known == anchor);
        target.exists() && (anchor.is_empty() || fs::read_to_string(target).is_ok_and(has_anchor))
    };
    // Those with a colon lead to the web, or to an item of rustdoc.
    let broken = links.filter(|link| !link.contains(':') && !resolves(link));
    broken
        .map(|link| format!("{}: {link}", path.display()))
        .collect()
}

fn entries(folder: PathBuf) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
}

#[test]
fn every_link_resolves() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let folders = ["", "docs", "docs/methods"].map(|folder| root.join(folder));
    let files = folders
        .into_iter()
        .chain(entries(root.join("crates")))
        .flat_map(entries);
    let pages: Vec<_> = files
        .filter(|file| file.extension() == Some("md".as_ref()))
        .collect();
    let broken: Vec<_> = pages.iter().flat_map(|page| broken_links(page)).collect();
    assert!(pages.len() > 30 && broken.is_empty(), "{broken:#?}");
}

#[test]
fn a_missing_file_or_heading_is_found() {
    let folder = xshell::Shell::new().unwrap().create_temp_dir().unwrap();
    let page = folder.path().join("page.md");
    fs::write(
        &page,
        "# The `auto` loop?\n[a](#the-auto-loop) [b](page.md#loop) ![c](gone.svg)",
    )
    .unwrap();
    assert_eq!(broken_links(&page).len(), 2);
}
