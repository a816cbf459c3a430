//! Aggregation of two or three subgradients in closed form.

/// The weight λ in [0, 1] that minimizes ‖p + λe‖² + 2λ·`error_change`.
///
/// `cross` is pᵀe and `squared_distance` is eᵀe, in any one inner product. To mix an aggregate p
/// with a new subgradient ξ, take e = ξ − p and the difference of their locality errors.
pub fn two_term(cross: f64, squared_distance: f64, error_change: f64) -> f64 {
    let fall = -(cross + error_change);
    if squared_distance > 0.0 && fall > 0.0 && fall < squared_distance {
        fall / squared_distance
    } else if 2.0 * fall > squared_distance {
        1.0
    } else {
        0.0
    }
}

/// The weights λ on the simplex that minimize ‖Σλᵢvᵢ‖² + 2Σλᵢ·`errors[i]` for three vectors.
///
/// `gram` holds the inner products of (v₀ − v₂, v₁ − v₂, v₂), in any one inner product: formed from
/// differences, they keep their digits when the vectors nearly agree. The result is never worse
/// than v₂ alone, even if `gram` is indefinite or not finite.
pub fn three_term(gram: [[f64; 3]; 3], errors: [f64; 3]) -> [f64; 3] {
    let [[h00, h01, cross0], [_, h11, cross1], _] = gram;
    let (g0, g1) = (
        cross0 + errors[0] - errors[2],
        cross1 + errors[1] - errors[2],
    );
    // The objective at (a, b, 1 − a − b), less its value at v₂.
    let change = |[a, b]: [f64; 2]| a * (a * h00 + 2.0 * (b * h01 + g0)) + b * (b * h11 + 2.0 * g1);

    let across = two_term(h01 - h00 + g1 - g0, h00 - 2.0 * h01 + h11, 0.0);
    // Elimination, since a determinant would overflow long before the products do.
    let ratio = h01 / h00;
    let b = (ratio * g0 - g1) / (h11 - ratio * h01);
    let a = -g0 / h00 - ratio * b;
    let is_inside = a >= 0.0 && b >= 0.0 && a + b <= 1.0;
    let candidates = [
        [two_term(g0, h00, 0.0), 0.0],
        [0.0, two_term(g1, h11, 0.0)],
        [1.0 - across, across],
        if is_inside { [a, b] } else { [0.0; 2] },
    ];
    let (mut best, mut least) = ([0.0; 2], 0.0);
    for candidate in candidates {
        if change(candidate) < least {
            (best, least) = (candidate, change(candidate));
        }
    }
    [best[0], best[1], (1.0 - best[0] - best[1]).max(0.0)]
}
