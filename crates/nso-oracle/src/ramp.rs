//! The pieces of which every loss of single residuals is made.

/// A convex function of one residual r, whose slope rises from one number to another at one place.
///
/// It is the largest y·(r − place) − ½·width·y² over the slopes y between the two. A sum of ramps can be any convex
/// function that is piecewise linear or quadratic, and that is all a solver needs to know of a loss.
///
/// ```
/// use nso_oracle::Ramp;
///
/// // max(0, r − 2).
/// let excess = Ramp::new(0.0, 1.0).at(2.0);
/// assert_eq!([excess.value(1.0), excess.value(5.0)], [0.0, 3.0]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ramp {
    slopes: [f64; 2],
    place: f64,
    width: f64,
}

impl Ramp {
    /// A kink at r = 0, with these slopes below and above it. They may be infinite if it is [smoothed](Self::smoothed).
    pub const fn new(below: f64, above: f64) -> Self {
        Self {
            slopes: [below, above],
            place: 0.0,
            width: 0.0,
        }
    }

    /// The same, moved to this `place`.
    pub const fn at(self, place: f64) -> Self {
        Self { place, ..self }
    }

    /// The same with a parabola in place of the kink, along which the slope rises by one over this `width`.
    pub const fn smoothed(self, width: f64) -> Self {
        Self { width, ..self }
    }

    /// The slopes far below and far above.
    #[inline]
    pub fn slopes(self) -> [f64; 2] {
        self.slopes
    }

    /// Where its value is zero.
    #[inline]
    pub fn place(self) -> f64 {
        self.place
    }

    /// That of its parabola; zero for a kink.
    #[inline]
    pub fn width(self) -> f64 {
        self.width
    }

    /// Its slope at `r`; on a kink the upper one.
    #[inline]
    pub fn slope(self, r: f64) -> f64 {
        let [below, above] = self.slopes;
        match self.width {
            // The side of a residual is a coin toss, which a branch would lose half the time.
            0.0 => std::hint::select_unpredictable(r < self.place, below, above),
            width => ((r - self.place) / width).max(below).min(above),
        }
    }

    /// Its value at `r`.
    #[inline]
    pub fn value(self, r: f64) -> f64 {
        let slope = self.slope(r);
        slope * (r - self.place - 0.5 * self.width * slope)
    }

    /// Whether it is a convex function with finite values.
    pub fn is_sound(self) -> bool {
        let [below, above] = self.slopes;
        below <= above
            && self.place.is_finite()
            && (0.0..f64::INFINITY).contains(&self.width)
            && (above - below).is_finite() | (self.width > 0.0 && below < above)
    }
}
