//! Dependencies only point up the table of layers in docs/architecture.md.

use std::collections::BTreeMap;

use cargo_metadata::{DependencyKind, MetadataCommand};

const ARCHITECTURE: &str = include_str!("../../docs/architecture.md");

/// Each crate's layer, counted from the top. A row with an empty first cell continues a layer.
fn layers() -> BTreeMap<&'static str, usize> {
    let table = (ARCHITECTURE.lines())
        .skip_while(|line| !line.starts_with("| layer |"))
        .take_while(|line| line.starts_with('|'));
    let (mut layers, mut layer) = (BTreeMap::new(), 0);
    for row in table.skip(2) {
        let cells: Vec<_> = row.split('|').map(str::trim).collect();
        layer += usize::from(!cells[1].is_empty());
        let quoted = cells[2].split('`').skip(1).step_by(2);
        layers.extend(quoted.map(|name| (name, layer)));
    }
    layers
}

/// Tests may use any crate, since a user of the crate does not build them.
#[test]
fn dependencies_point_up_or_stay_in_their_layer() {
    let layers = layers();
    let layer = |name: &str| match layers.get(name) {
        Some(&layer) => layer,
        None => panic!("{name} has no row in the table of docs/architecture.md"),
    };
    let mut faults = Vec::new();
    for package in MetadataCommand::new().no_deps().exec().unwrap().packages {
        let own = layer(&package.name);
        let downward = package.dependencies.iter().filter(|dependency| {
            dependency.path.is_some()
                && dependency.kind != DependencyKind::Development
                && layer(&dependency.name) > own
        });
        faults.extend(downward.map(|lower| format!("{} on {}", package.name, lower.name)));
    }
    assert!(faults.is_empty(), "dependencies point down: {faults:?}");
}
