//! Residuals and terms kept apart. Python scripts make these runs: the problems of the fits exist
//! only there, and so does the solver that gives the optima of the duals.

use crate::experiments::Part;
use crate::experiments::script::Script;
use crate::plan::Suite;

pub(crate) const FITS: Part = Part {
    suite: Suite::Parts,
    name: OF_FITS.part,
    problems: |quick| OF_FITS.problems(if quick { 4 } else { usize::MAX }),
    run: |problems| OF_FITS.answers(problems, ""),
};

pub(crate) const STRUCTURE: Part = Part {
    suite: Suite::Parts,
    name: OF_STRUCTURE.part,
    problems: |quick| OF_STRUCTURE.problems(if quick { 1 } else { usize::MAX }),
    run: |problems| OF_STRUCTURE.answers(problems, ""),
};

const OF_FITS: Script = Script {
    part: "fits",
    source: include_str!("../scripts/fits.py"),
};

const OF_STRUCTURE: Script = Script {
    part: "structure",
    source: include_str!("../scripts/structure.py"),
};
