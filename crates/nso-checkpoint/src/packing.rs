//! Matrices and parts as lists of numbers.

use nso_kernels::{Matrix, Real};
use nso_oracle::Parts;

use crate::record::widened;

/// The rows from `first` on, in the layout of [`Kind::Jacobian`](crate::record::Kind::Jacobian).
pub fn pack_rows<T: Real>(matrix: &Matrix<T>, first: usize) -> Vec<f64> {
    let mut numbers = Vec::new();
    for row in matrix.rows().skip(first) {
        let count = row.entries().len();
        numbers.push(count as f64);
        if count < matrix.width() {
            numbers.extend(row.iter().map(|(column, _)| column as f64));
        }
        numbers.extend(widened(row.entries()));
    }
    numbers
}

pub fn unpack_rows<T: Real>(mut numbers: &[f64], matrix: &mut Matrix<T>) -> Option<()> {
    while let Some(&count) = numbers.split_off_first() {
        let count = count as usize;
        let columns = numbers.split_off(..if count < matrix.width() { count } else { 0 })?;
        let column = |k: usize| columns.get(k).map_or(k, |&column| column as usize);
        let entries = numbers.split_off(..count)?.iter().enumerate();
        let row = entries.map(|(k, &entry)| (column(k), T::of(entry)));
        matrix.push_sparse(row).ok()?;
    }
    Some(())
}

/// One term in the layout of [`Kind::Term`](crate::record::Kind::Term).
pub fn pack_term<T: Real>(value: T, subgradient: &[T], solution: &[T]) -> Vec<f64> {
    let mut row = Matrix::<T>::new(subgradient.len());
    row.push_compactly(&widened(subgradient).collect::<Vec<_>>());
    let head = [value.wide(), solution.len() as f64].into_iter();
    (head.chain(widened(solution)).chain(pack_rows(&row, 0))).collect()
}

/// Returns the value and the solution.
pub fn unpack_term<T: Real>(mut numbers: &[f64], subgradient: &mut [T]) -> Option<(T, Vec<T>)> {
    let value = T::of(*numbers.split_off_first()?);
    let solution = take_list(&mut numbers)?;
    let mut row = Matrix::<T>::new(subgradient.len());
    unpack_rows(numbers, &mut row)?;
    subgradient.fill(T::zero());
    row.rows().next()?.add_to(1.0, subgradient);
    Some((value, solution))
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
    let (mut slopes, mut subgradient) = (Matrix::<T>::new(n), vec![T::zero(); n]);
    unpack_rows(numbers, &mut slopes)?;
    for (k, slope) in slopes.rows().enumerate() {
        // The first term of a group stands for the subgradients of all.
        slope.add_to(1.0, &mut subgradient);
        for i in parts.group(k) {
            parts.push_term(*values.get(i)?, &subgradient, &solutions[i]);
            subgradient.fill(T::zero());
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
