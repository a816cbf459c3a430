//! Promise 1: the objective may fail with the user's own error.

use crate::entrant::Entrant;
use crate::functions::kinked;
use crate::spy::Breakdown;

pub fn the_users_error_comes_back_with_the_best_point(entrant: Entrant) {
    for fatal in 1..=15 {
        let mut spy = entrant.spy(&kinked(6));
        spy.before_call = Box::new(move |call| match call == fatal {
            true => Err(Breakdown(call).into()),
            false => Ok(()),
        });
        let error = spy.task::<f64>().solve(&entrant.solver()).unwrap_err();
        assert_eq!(error.objective_error(), Some(&Breakdown(fatal)));
        assert_eq!(
            spy.calls, fatal,
            "the objective was called after it had failed"
        );
        assert_eq!(error.best().is_some(), fatal > 1);
        error.best().inspect(|best| spy.assert_agrees_with(best));
    }
}
