//! A formula as losses of residuals, and a rest.

use std::fmt;
use std::sync::Arc;

use nso_kernels::{Matrix, Row};
use nso_oracle::{Loss, Objective, linear_residuals, residuals, sum_of};

use crate::convexity::is_convex;
use crate::descent::descend;
use crate::fusion::inner_product;
use crate::losses::{Reader, Reading, Residual, is_sum};
use crate::shape::{Class, Shape, shapes};
use crate::{Binary, Formula, FormulaError, Graph, Operation};

/// Each loss has its own copy of the slots, and its own passes.
const MOST_LOSSES: usize = 16;
/// A row with k entries costs the subproblem k², and the black box k. So much work is always cheap.
const CHEAP_WORK: f64 = 2e5;
/// Beyond that, rows must be as short as this in the root mean square,
const SHORT_ROW: f64 = 12.0;
/// and so few for each variable. More of them blur into a function that is almost smooth.
const ROWS_A_VARIABLE: f64 = 20.0;
/// A model with no rest needs only a few subproblems, so each may cost this much.
const WORK_FOR_NO_REST: f64 = 1e9;

/// A formula as a sum of losses of smooth residuals, and a rest that stays a black box.
///
/// It displays as what was found, such as `squares of 200 linear residuals + l1 of 600 variables`.
#[derive(Clone, Debug)]
pub struct Split {
    terms: Vec<Term>,
    rest: Rest,
    is_convex: bool,
}

/// The losses, and the weight of each slot in the rest.
type Losses = (Vec<(Loss, Vec<Residual>)>, Vec<f64>);
type Rest = Option<(Formula, Class)>;

#[derive(Clone, Debug)]
struct Term {
    loss: Loss,
    residuals: Formula,
    /// A and b, if the residuals are Ax − b.
    linear: Option<(Matrix, Vec<f64>)>,
}

impl Formula {
    /// Follows sums and weights down from its one value, and reads what it meets there as losses.
    /// Those that would cost a solver more than they save, such as of a large dense matrix, stay in
    /// the rest. So does everything if the formula is not [fixed](Self::is_fixed).
    pub fn split(&self) -> Result<Split, FormulaError> {
        let (result, shapes) = (self.only_result()?, shapes(self));
        let mut split = Split {
            terms: Vec::new(),
            rest: Some((self.clone(), shapes[result].class)),
            is_convex: is_convex(self, result, &shapes),
        };
        // If there is no memory for the parts, the whole will do.
        if let Some((losses, weights)) = self.choose_losses(result, &shapes)
            && let Ok(parts) = self.parts(&losses, &weights, &shapes)
        {
            (split.terms, split.rest) = parts;
        }
        Ok(split)
    }

    fn choose_losses(&self, result: usize, shapes: &[Shape]) -> Option<Losses> {
        let has_linear_rest = |(_, weights): &Losses| {
            let mut slots = weights.iter().zip(shapes);
            slots.all(|(&weight, shape)| weight == 0.0 || shape.class == Class::Linear)
        };
        let cheap = (self.is_fixed()).then(|| self.read_losses(result, shapes, CHEAP_WORK))?;
        if has_linear_rest(&cheap) {
            return (!cheap.0.is_empty()).then_some(cheap);
        }
        // Beside a rest, the metric learns a smooth loss at less cost than its rows have.
        let has_kinks = |(loss, _): &(Loss, _)| !matches!(loss, Loss::Squares | Loss::Huber(_));
        cheap.0.iter().any(has_kinks).then_some(())?;
        let whole = self.read_losses(result, shapes, WORK_FOR_NO_REST);
        Some(if has_linear_rest(&whole) {
            whole
        } else {
            cheap
        })
    }

    /// Keeps the losses that have short rows, or make no more than so much `work`.
    fn read_losses(&self, result: usize, shapes: &[Shape], work: f64) -> Losses {
        let (graph, most_losses) = (&*self.graph, MOST_LOSSES);
        let reader = Reader {
            graph,
            shapes,
            most_losses,
        };
        // A loop brings its residuals one by one, so a loss is judged only when it is complete.
        let mut refused: Vec<(Loss, bool)> = Vec::new();
        loop {
            let mut found = [Reading::default(), Reading::default()];
            let weights = descend(self, result, |node, weights| {
                let Some(reading) = reader.read(node, weights) else {
                    return;
                };
                let residuals = reading.losses.iter().flat_map(|(_, residuals)| residuals);
                let is_long = residuals.clone().any(|r| self.reach(r, shapes) > SHORT_ROW);
                let is_refused = |(loss, _): &(Loss, _)| refused.contains(&(*loss, is_long));
                let count: usize = found.iter().map(|found| found.losses.len()).sum();
                let is_new = |(loss, _): &&(Loss, _)| {
                    !is_sum(*loss)
                        || found[usize::from(is_long)]
                            .losses
                            .iter()
                            .all(|known| known.0 != *loss)
                };
                if reading.losses.iter().any(is_refused)
                    || count + reading.losses.iter().filter(is_new).count() > MOST_LOSSES
                {
                    return;
                }
                (reading.changes.iter()).for_each(|&(slot, change)| weights[slot] += change);
                for (loss, residuals) in reading.losses {
                    found[usize::from(is_long)].add(loss, residuals);
                }
            });
            let before = refused.len();
            for (found, is_long) in found.iter().zip([false, true]) {
                let dear = found
                    .losses
                    .iter()
                    .filter(|(_, residuals)| !self.pays(residuals, shapes, work));
                refused.extend(dear.map(|(loss, _)| (*loss, is_long)));
            }
            if refused.len() == before {
                // The descent met the last term first.
                let losses = found.into_iter().flat_map(|found| found.losses);
                return (losses.rev().collect(), weights);
            }
        }
    }

    /// A bound on the entries in a residual's row of the Jacobian.
    fn reach(&self, residual: &Residual, shapes: &[Shape]) -> f64 {
        let [a, b] = [residual.slot, residual.less].map(|slot| f64::from(shapes[slot].reach));
        (a + b).min(self.graph.dimension as f64)
    }

    fn pays(&self, residuals: &[Residual], shapes: &[Shape], cheap: f64) -> bool {
        let work: f64 = residuals
            .iter()
            .map(|r| self.reach(r, shapes).powi(2))
            .sum();
        let (rows, n) = (residuals.len() as f64, self.graph.dimension as f64);
        work <= cheap || (work <= rows * SHORT_ROW.powi(2) && rows <= ROWS_A_VARIABLE * n)
    }

    fn parts(
        &self,
        losses: &[(Loss, Vec<Residual>)],
        weights: &[f64],
        shapes: &[Shape],
    ) -> Result<(Vec<Term>, Rest), FormulaError> {
        let mut graph = Graph::clone(&self.graph);
        let recorded = losses
            .iter()
            .map(|(_, residuals)| record_residuals(&mut graph, residuals));
        let recorded = recorded.collect::<Result<Vec<_>, _>>()?;
        let counts = |&slot: &usize| weights[slot] != 0.0 && graph.constant(slot) != Some(0.0);
        let left: Vec<_> = (0..weights.len()).filter(counts).collect();
        let class = left.iter().map(|&slot| shapes[slot].class).max();
        let rest = class
            .map(|_| record_sum(&mut graph, &left, weights))
            .transpose()?;

        let (graph, mut terms) = (Arc::new(graph), Vec::new());
        for ((loss, read), slots) in losses.iter().zip(recorded) {
            let mut residuals = Formula::of(graph.clone(), slots);
            let mut slots = read
                .iter()
                .flat_map(|residual| [residual.slot, residual.less]);
            let is_linear = slots.all(|slot| shapes[slot].class == Class::Linear);
            let linear = is_linear.then(|| residuals.at_origin()).transpose()?;
            terms.push(Term {
                loss: *loss,
                residuals,
                linear,
            });
        }
        Ok((
            terms,
            rest.map(|slots| Formula::of(graph, slots)).zip(class),
        ))
    }
}

fn record_residuals(graph: &mut Graph, residuals: &[Residual]) -> Result<Vec<usize>, FormulaError> {
    let (mut slots, less): (Vec<_>, Vec<_>) = residuals.iter().map(|r| (r.slot, r.less)).unzip();
    if less.iter().any(|&slot| graph.constant(slot) != Some(0.0)) {
        slots = (graph.apply(Operation::Binary(Binary::Subtract), &[&slots, &less])?).collect();
    }
    graph.scaled(slots, &Vec::from_iter(residuals.iter().map(|r| r.factor)))
}

fn record_sum(
    graph: &mut Graph,
    slots: &[usize],
    weights: &[f64],
) -> Result<Vec<usize>, FormulaError> {
    let factors = Vec::from_iter(slots.iter().map(|&slot| weights[slot]));
    Ok(graph.apply(inner_product(&factors), &[slots])?.collect())
}

impl Split {
    /// Whether the record proves the formula convex.
    pub fn is_convex(&self) -> bool {
        self.is_convex
    }

    /// The sum of the losses and the rest, which the default method keeps apart.
    pub fn into_objective(self) -> Box<dyn Objective + Send> {
        let rest = self.rest.map(|(mut rest, class)| {
            // As the largest of one linear residual, a linear function is known to be one.
            match (class == Class::Linear && rest.is_fixed()).then(|| rest.at_origin()) {
                Some(Ok((a, b))) => Box::new(linear_residuals(a, b, Loss::Max)) as _,
                _ => Box::new(rest) as _,
            }
        });
        let mut terms = Vec::from_iter(self.terms.into_iter().map(Term::into_fit).chain(rest));
        match terms.len() {
            1 => terms.remove(0),
            _ => Box::new(sum_of(terms, 1)),
        }
    }
}

impl Term {
    fn into_fit(self) -> Box<dyn Objective + Send> {
        let count = self.residuals.count();
        match self.linear {
            Some((a, b)) => Box::new(linear_residuals(a, b, self.loss)),
            None => Box::new(residuals(self.residuals, count, self.loss)),
        }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.loss {
            Loss::Largest(count) => write!(out, "the {count} largest"),
            Loss::Norm(size) if size == self.residuals.count() => write!(out, "norm"),
            Loss::Norm(size) => write!(out, "norms of each {size}"),
            loss => out.write_str(loss.name()),
        }?;
        let is_variable = |(row, &b): (Row<f64>, &f64)| {
            b == 0.0 && row.entries().iter().filter(|&&a| a != 0.0).count() == 1
        };
        let noun = match &self.linear {
            Some((a, b)) if a.rows().zip(b).all(is_variable) => "variable",
            Some(_) => "linear residual",
            None => "residual",
        };
        let count = self.residuals.count();
        write!(
            out,
            " of {count} {noun}{}",
            if count == 1 { "" } else { "s" }
        )
    }
}

impl fmt::Display for Split {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let rest = self.rest.as_ref().map(|(rest, class)| match class {
            _ if !rest.is_fixed() => "a black box with branches",
            Class::Linear => "a linear function",
            Class::Smooth => "a smooth function",
            Class::Kinked => "a black box",
        });
        let terms = self.terms.iter().map(Term::to_string);
        out.write_str(&Vec::from_iter(terms.chain(rest.map(String::from))).join(" + "))
    }
}
