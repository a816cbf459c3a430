//! Matrices and parts as lists of numbers.

use nso_kernels::{Matrix, Real, Row};
use nso_oracle::{Caveats, Parts, Reply};

use crate::record::widened;

/// Stands where a row would begin, if caveats follow the rows.
const CAVEATS: f64 = -1.0;

/// The rows from `first` on, in the layout of [`Kind::Jacobian`](crate::record::Kind::Jacobian).
pub fn pack_rows<T: Real>(matrix: &Matrix<T>, first: usize) -> Vec<f64> {
    let mut numbers = Vec::new();
    (matrix.rows().skip(first)).for_each(|row| pack_row(row, matrix.width(), &mut numbers));
    numbers
}

fn pack_row<T: Real>(row: Row<T>, width: usize, numbers: &mut Vec<f64>) {
    let count = row.entries().len();
    numbers.push(count as f64);
    if count < width {
        numbers.extend(row.iter().map(|(column, _)| column as f64));
    }
    numbers.extend(widened(row.entries()));
}

pub fn unpack_rows<T: Real>(mut numbers: &[f64], matrix: &mut Matrix<T>) -> Option<()> {
    take_rows(&mut numbers, matrix).filter(|()| numbers.is_empty())
}

/// Leaves the caveats, if there are any.
fn take_rows<T: Real>(numbers: &mut &[f64], matrix: &mut Matrix<T>) -> Option<()> {
    while numbers.first().is_some_and(|&count| count != CAVEATS) {
        matrix
            .push_sparse(take_row(numbers, matrix.width())?)
            .ok()?;
    }
    Some(())
}

fn take_row<T: Real>(numbers: &mut &[f64], width: usize) -> Option<Vec<(usize, T)>> {
    let count = *numbers.split_off_first()? as usize;
    let columns = numbers.split_off(..if count < width { count } else { 0 })?;
    let column = |k: usize| columns.get(k).map_or(k, |&column| column as usize);
    let entries = numbers.split_off(..count)?.iter().enumerate();
    Some(
        entries
            .map(|(k, &entry)| (column(k), T::of(entry)))
            .collect(),
    )
}

/// One term in the layout of [`Kind::Term`](crate::record::Kind::Term).
pub fn pack_term<T: Real>(reply: Reply, slopes: &[T], solution: &[T]) -> Vec<f64> {
    let mut row = Matrix::<T>::new(slopes.len());
    row.push_compactly(&widened(slopes).collect::<Vec<_>>());
    let (first, caveat) = match reply {
        Reply::Cut { value, gap } => (value, vec![CAVEATS, gap]),
        Reply::Outside { violation } => (violation, vec![CAVEATS]),
        _ => (reply.value(), Vec::new()),
    };
    let head = [first, solution.len() as f64].into_iter();
    (head
        .chain(widened(solution))
        .chain(pack_rows(&row, 0))
        .chain(caveat))
    .collect()
}

/// Returns the reply and the solution.
pub fn unpack_term<T: Real>(mut numbers: &[f64], slopes: &mut [T]) -> Option<(Reply, Vec<T>)> {
    let value = *numbers.split_off_first()?;
    let solution = take_list(&mut numbers)?;
    slopes.fill(T::zero());
    for (j, entry) in take_row(&mut numbers, slopes.len())? {
        *slopes.get_mut(j)? = entry;
    }
    let reply = match *numbers {
        [] => Reply::Value(value),
        [CAVEATS] => Reply::Outside { violation: value },
        [CAVEATS, gap] => Reply::Cut { value, gap },
        _ => return None,
    };
    Some((reply, solution))
}

fn pack_caveats<T: Real>(caveats: &Caveats<T>, n: usize, numbers: &mut Vec<f64>) {
    if caveats.gap() > 0.0 || caveats.violations().len() > 0 {
        numbers.extend([CAVEATS, caveats.gap()]);
    }
    for (violation, normal) in caveats.violations() {
        numbers.push(violation);
        pack_row(normal, n, numbers);
    }
}

fn unpack_caveats<T: Real>(mut numbers: &[f64], n: usize, caveats: &mut Caveats<T>) -> Option<()> {
    if let Some(&[_, gap]) = numbers.split_off(..2) {
        caveats
            .note(Reply::Cut { value: 0.0, gap }, std::iter::empty())
            .ok()?;
    }
    while let Some(&violation) = numbers.split_off_first() {
        let normal = take_row(&mut numbers, n)?.into_iter();
        caveats.note(Reply::Outside { violation }, normal).ok()?;
    }
    Some(())
}

/// The parts in the layout of [`Kind::Parts`](crate::record::Kind::Parts).
pub fn pack_parts<T: Real>(parts: &Parts<T>) -> Vec<f64> {
    let count = parts.values().len();
    let mut numbers = Vec::new();
    for (_, fit) in parts.fit_numbers().zip(parts.fits()) {
        let packed = pack_parts(fit);
        numbers.push(packed.len() as f64);
        numbers.extend(packed);
    }
    numbers.push(count as f64);
    numbers.extend(widened(parts.values()));
    for i in (0..count).filter(|_| parts.loss().is_none()) {
        let solution = parts.solutions(i..i + 1);
        numbers.push(solution.len() as f64);
        numbers.extend(widened(solution));
    }
    if !parts.is_linear() {
        numbers.extend(pack_rows(parts.slopes(), 0));
    }
    pack_caveats(parts.caveats(), parts.slopes().width(), &mut numbers);
    numbers
}

pub fn unpack_parts<T: Real>(mut numbers: &[f64], n: usize, parts: &mut Parts<T>) -> Option<()> {
    let unpack_fit =
        |_, fit: &mut Parts<T>| unpack_parts(&take_list(&mut numbers).ok_or(())?, n, fit).ok_or(());
    parts.update_fits(unpack_fit).ok()?;
    let values = take_list(&mut numbers)?;
    parts.begin(n);
    if parts.loss().is_some() {
        *parts.residuals_mut() = values;
        return unpack_rows(numbers, parts.jacobian_mut());
    }
    let solutions: Vec<_> = values
        .iter()
        .map(|_| take_list(&mut numbers))
        .collect::<Option<_>>()?;
    let mut slopes = Matrix::<T>::new(n);
    take_rows(&mut numbers, &mut slopes)?;
    unpack_caveats(numbers, n, parts.caveats_mut())?;
    for (k, slope) in slopes.rows().enumerate() {
        // The first term of a group stands for the subgradients of all.
        let mut entries = slope.iter().map(|(j, entry)| (j, T::of(entry)));
        for i in parts.group(k) {
            parts
                .push_sparse_term(*values.get(i)?, &mut entries, &solutions[i])
                .ok()?;
        }
    }
    Some(())
}

/// Takes a length, and then so many numbers.
fn take_list<T: Real>(numbers: &mut &[f64]) -> Option<Vec<T>> {
    let count = *numbers.split_off_first()? as usize;
    Some(
        numbers
            .split_off(..count)?
            .iter()
            .copied()
            .map(T::of)
            .collect(),
    )
}
