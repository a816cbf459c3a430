//! Methods by name.

use nso_solvers::Method;

#[test]
fn every_name_is_read_back_however_it_is_spelled() {
    for &method in Method::ALL {
        let name = method.to_string();
        for spelling in [
            name.to_uppercase(),
            name.replace('-', "_"),
            format!(" {name} "),
        ] {
            assert_eq!(spelling.parse(), Ok(method));
        }
    }
}

#[test]
fn a_mistyped_name_gets_a_suggestion() {
    for (typed, meant) in [
        ("lbmm", "lmbm"),
        ("proximal", "proximal-bundle"),
        ("ralg", "r-algorithm"),
    ] {
        let message = typed.parse::<Method>().unwrap_err().to_string();
        assert_eq!(
            message,
            format!("there is no method {typed:?}; did you mean {meant}?")
        );
    }
}

#[test]
fn a_strange_name_gets_the_list() {
    for typed in ["", "xyz", "ñ\n"] {
        let error = typed.parse::<Method>().unwrap_err();
        assert_eq!(error.suggestion(), None);
        assert!(
            error.to_string().contains("the methods are auto, lmbm,"),
            "{error}"
        );
    }
}
