use nso_line_search::Expansion;

/// The step from 1 along |t − 5| − 5, which falls at rate 1 until t = 5.
fn step(expansion: Expansion) -> f64 {
    expansion
        .search((1.0, -1.0), 1.0, |t| Ok((t - 5.0).abs() - 5.0))
        .unwrap()
}

#[test]
fn doubles_until_a_test_fails() {
    assert_eq!(step(Expansion::default()), 4.0);
    // At t = 8 the change is −2: above that at t = 4, but still below −0.05·8.
    assert_eq!(step(Expansion::paper()), 8.0);
    assert_eq!(step(Expansion::paper().max_doublings(1)), 2.0);
}
