//! The passes of a model in a diagonal metric. Each reads the stored slopes once.

use nso_driver::Point;
use nso_kernels::{Real, Rows, block_dots, block_sums, block_update, copy, pass, read_pass};

use super::planes::Planes;
use super::scales::{Difference, Scales};

/// The longest block of a pass.
const BLOCK: usize = 1024;
/// Slots handled in one pass: all of them where vectors are long.
const GROUP: usize = 16;

/// Sets y = x − tDp for p = Σ`weights`·`slopes`, and returns ‖p‖² and pᵀDp.
pub(super) fn step<T: Real>(
    (slopes, weights): (&Rows<T>, &[f64]),
    (t, diagonal): (f64, &[f64]),
    x: &[T],
    y: &mut [T],
) -> [f64; 2] {
    pass(x.len(), [y], |block, [y]| {
        let p = &mut [0.0; BLOCK][..block.len()];
        slopes.combine_block(weights, block.clone(), p);
        let (x, d, p) = (&x[block.clone()], &diagonal[block], &*p);
        block_update(y, (x, d, p), move |_, x, d, p| x - t * d * p);
        block_sums((p, d, p, p), |p, d, _, _| [p * p, p * d * p])
    })
}

/// Stores the trial point's subgradient in `slot`, and gives `planes` its inner products with all
/// slopes and their slopes along the step. Returns the step's length, and the squares of the pair.
pub(super) fn measure<T: Real>(
    (slopes, planes): (&mut Rows<T>, &mut Planes),
    scales: &Scales,
    slot: usize,
    (centre, trial): (&Point<T>, &Point<T>),
) -> (f64, [f64; 2]) {
    let (newest, others) = slopes.split_row(slot);
    let slope = |slot: usize| others(slot).unwrap_or(trial.g());
    let (s, u) = (
        Difference(trial.x(), centre.x()),
        Difference(trial.g(), centre.g()),
    );
    let extent = planes.extent_with(slot);
    let mut pair = (0.0, [0.0; 2]);
    for first in (0..extent).step_by(GROUP) {
        let count = GROUP.min(extent - first);
        let ((products, along_step), (squared_length, squares)) =
            pass(s.0.len(), [&mut *newest], |block, [newest]| {
                let step = &mut [0.0; BLOCK][..block.len()];
                let weighted = &mut [0.0; BLOCK][..block.len()];
                let (y, x) = (&s.0[block.clone()], &s.1[block.clone()]);
                let (g, d) = (&u.0[block.clone()], &scales.diagonal()[block.clone()]);
                block_update(step, (y, x, x), |_, y, x, _| y - x);
                block_update(weighted, (g, d, d), |_, g, d, _| g * d);
                let (mut products, mut along_step) = ([0.0; GROUP], [0.0; GROUP]);
                for k in (0..count).step_by(4) {
                    let rows =
                        [0, 1, 2, 3].map(|j| &slope(first + (k + j).min(count - 1))[block.clone()]);
                    let [with_slope, with_step] = block_dots(rows, weighted, step);
                    products[k..k + 4].copy_from_slice(&with_slope);
                    along_step[k..k + 4].copy_from_slice(&with_step);
                }
                let mut pair = (0.0, [0.0; 2]);
                if first == 0 {
                    copy(g, newest);
                    pair = (
                        nso_kernels::dot(step, step),
                        scales.block_squares(block, s, u),
                    );
                }
                ((products, along_step), pair)
            });
        planes.products[first..][..count].copy_from_slice(&products[..count]);
        planes.along_step[first..][..count].copy_from_slice(&along_step[..count]);
        if first == 0 {
            pair = (squared_length.sqrt(), squares);
        }
    }
    pair
}

/// Gives the QP the Gram matrix of `slopes` in the metric `diagonal`. `gram` is scratch.
pub(super) fn rebuild_gram<T: Real>(
    slopes: &Rows<T>,
    diagonal: &[f64],
    planes: &mut Planes,
    gram: &mut [f64],
) {
    let extent = planes.extent_with(0);
    for first_row in (0..extent).step_by(GROUP) {
        for first_column in (0..=first_row).step_by(GROUP) {
            let rows = first_row..extent.min(first_row + GROUP);
            let columns = |row: usize| first_column..(row + 1).min(first_column + GROUP);
            let place =
                |row: usize, column: usize| (row - first_row) * GROUP + column - first_column;
            let tile = read_pass(diagonal.len(), |block| {
                let mut tile = [0.0; GROUP * GROUP];
                let (d, mut weighted) = (&diagonal[block.clone()], [[0.0; BLOCK]; 2]);
                let slope = |slot: usize| &slopes.row(slot.min(extent - 1))[block.clone()];
                // Two rows by four columns at a time; entries beyond the triangle go unread.
                for row in rows.clone().step_by(2) {
                    let [upper, lower] = weighted.each_mut().map(|row| &mut row[..block.len()]);
                    block_update(upper, (slope(row), d, d), |_, g, d, _| g * d);
                    block_update(lower, (slope(row + 1), d, d), |_, g, d, _| g * d);
                    for column in columns(row + 1).step_by(4) {
                        let four = [0, 1, 2, 3].map(|j| slope(column + j));
                        let [above, below] = block_dots(four, upper, lower);
                        tile[place(row, column)..][..4].copy_from_slice(&above);
                        tile[place(row + 1, column)..][..4].copy_from_slice(&below);
                    }
                }
                tile
            });
            for row in rows {
                columns(row)
                    .for_each(|column| gram[row * extent + column] = tile[place(row, column)]);
            }
        }
    }
    planes
        .qp
        .set_gram(|row, column| gram[row * extent + column]);
}
