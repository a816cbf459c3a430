//! Stored records, arranged by case and method.

use std::collections::BTreeSet;

use crate::case::Case;
use crate::peer;
use crate::plan::Part;
use crate::profile::Costs;
use crate::record::Record;
use crate::store::Store;

/// One case, with the record of each method that has run on it.
#[derive(Clone)]
pub(super) struct Row<'a> {
    pub part: &'a Part,
    pub case: &'a Case,
    pub records: Vec<&'a Record>,
}

impl<'a> Row<'a> {
    pub fn of(&self, method: &str) -> Option<&'a Record> {
        self.records
            .iter()
            .copied()
            .find(|record| record.method == method)
    }

    pub fn is_convex(&self) -> bool {
        self.records.iter().any(|record| record.convex)
    }
}

#[derive(Clone)]
pub(super) struct Runs<'a> {
    /// Those with a record: the plan's methods, then users' solvers, then peers.
    pub methods: Vec<&'a str>,
    /// The cases with a record, in the plan's order.
    pub rows: Vec<Row<'a>>,
}

impl<'a> Runs<'a> {
    pub fn new(store: &'a Store, parts: impl IntoIterator<Item = &'a Part>) -> Self {
        let mut runs = Self {
            methods: Vec::new(),
            rows: Vec::new(),
        };
        for part in parts {
            let stored = store.records().filter(|record| record.part == part.name);
            let stored: BTreeSet<&str> = stored.map(|record| record.method.as_str()).collect();
            let guests = stored.iter().filter(|name| peer::find(name).is_none());
            for name in part.methods.iter().chain(guests).chain(part.peers) {
                if stored.contains(name) && !runs.methods.contains(name) {
                    runs.methods.push(name);
                }
            }
            for case in &part.cases {
                let records = runs
                    .methods
                    .iter()
                    .filter_map(|method| store.get(&part.key(case, method)));
                runs.rows.push(Row {
                    part,
                    case,
                    records: records.collect(),
                });
            }
        }
        runs.filter(|row| !row.records.is_empty())
    }

    pub fn filter(&self, keep: impl Fn(&Row) -> bool) -> Self {
        Self {
            methods: self.methods.clone(),
            rows: self.rows.iter().filter(|row| keep(row)).cloned().collect(),
        }
    }

    pub fn with_methods(&self, keep: impl Fn(&str) -> bool) -> Self {
        Self {
            methods: self
                .methods
                .iter()
                .copied()
                .filter(|method| keep(method))
                .collect(),
            rows: self.rows.clone(),
        }
    }

    pub fn without_peers(&self) -> Self {
        self.with_methods(|method| peer::find(method).is_none())
    }

    pub fn column(&self, method: &str) -> Vec<&'a Record> {
        self.rows.iter().filter_map(|row| row.of(method)).collect()
    }

    /// The cases that `method` solved to their part's accuracy.
    pub fn solved(&self, method: &str) -> usize {
        let solves = |row: &&Row| {
            row.of(method)
                .is_some_and(|record| record.reaches(row.part.accuracy))
        };
        self.rows.iter().filter(solves).count()
    }

    pub fn costs(&self, cost: impl Fn(&Row, &Record) -> Option<f64>) -> Costs {
        let costs = |row: &Row| {
            self.methods
                .iter()
                .map(|method| cost(row, row.of(method)?))
                .collect()
        };
        Costs(self.rows.iter().map(costs).collect())
    }

    pub fn evaluations_to_solve(&self) -> Costs {
        self.costs(|row, record| record.evaluations_to(row.part.accuracy))
    }

    pub fn seconds_to_solve(&self) -> Costs {
        self.costs(|row, record| record.seconds_to(row.part.accuracy))
    }
}
