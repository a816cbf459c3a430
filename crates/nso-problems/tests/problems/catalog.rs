//! Look-up, listing and bad requests.

use std::collections::HashSet;

use nso_problems::{Problem, Set};

use crate::problem;

#[test]
fn sets_have_their_published_sizes() {
    let sizes = [
        ("scalable", 10),
        ("test29", 5),
        ("max-quadratics", 12),
        ("small", 50),
        ("dc", 152),
        ("dc-classic", 10),
        ("applications", 16),
    ];
    for (name, size) in sizes {
        assert_eq!(name.parse::<Set>().unwrap().ids().len(), size, "{name}");
    }
}

#[test]
fn every_listed_problem_is_found_and_starts_above_its_optimum() {
    let mut seen = HashSet::new();
    for listed in Set::ALL.iter().flat_map(|set| set.problems()) {
        let found = Problem::find(listed.id(), None).unwrap();
        assert!(seen.insert(found.id().to_owned()), "{found:?} twice");
        assert_eq!(found.start(), listed.start());
        assert_eq!(found.objective().provides().components, found.is_dc());
        assert!(
            found.error(crate::value(&found, found.start())).unwrap() > 0.0,
            "{found:?}"
        );
    }
}

#[test]
fn bad_requests_name_their_cause() {
    for (id, n, expected) in [
        (
            "Chained_LQ",
            None,
            "there is no problem \"Chained_LQ\"; did you mean \"chained-lq\"?",
        ),
        ("", None, "there is no problem \"\""),
        (
            "maxq",
            Some(0),
            "maxq is not defined for n = 0: n must be at least 2",
        ),
        (
            "maxq",
            Some(1 << 30),
            "maxq is not defined for n = 1073741824: n must be at most 100000000",
        ),
        (
            "shor",
            Some(6),
            "shor is not defined for n = 6: its size is fixed at 5",
        ),
        (
            "test29-17",
            Some(12),
            "test29-17 is not defined for n = 12: n must be a multiple of 5",
        ),
    ] {
        assert_eq!(Problem::find(id, n).unwrap_err().to_string(), expected);
    }
    assert!(
        "tiny"
            .parse::<Set>()
            .unwrap_err()
            .to_string()
            .contains("scalable, test29")
    );
}

#[test]
fn vectors_of_the_wrong_length_are_errors() {
    for id in ["chained-lq", "joki-4"] {
        let mut objective = problem(id, 3).objective();
        let error = objective.evaluate(&[0.0; 2], &mut [0.0; 3]).unwrap_err();
        assert_eq!(
            error.to_string(),
            "x has 2 entries, but the problem has 3 variables"
        );
        assert!(objective.evaluate(&[0.0; 3], &mut []).is_err());
        assert!(objective.value(&[]).is_err());
    }
    assert!(
        problem("brown-2", 3)
            .objective()
            .value_after_change(&[0.0; 3], 0.0, 3, 1.0)
            .is_err()
    );
}

#[test]
fn perturbation_is_seeded_and_fills_its_radius() {
    let problem = problem("mxhilb", 1000);
    let start = problem.perturbed_start(0.3, 7).unwrap();
    assert_eq!(start, problem.perturbed_start(0.3, 7).unwrap());
    assert_ne!(start, problem.perturbed_start(0.3, 8).unwrap());
    assert!(start.iter().all(|x| (0.7..=1.3).contains(x)));
    assert!(start.iter().any(|&x| x < 0.71) && start.iter().any(|&x| x > 1.29));
    for radius in [-1.0, f64::NAN, f64::INFINITY] {
        assert!(problem.perturbed_start(radius, 7).is_err());
    }
}
