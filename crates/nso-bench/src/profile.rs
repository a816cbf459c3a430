//! Performance profiles (Dolan and Moré) and data profiles (Moré and Wild).

/// The cost of each method (columns) on each problem (rows); `None` where it failed.
pub(crate) struct Costs(pub Vec<Vec<Option<f64>>>);

impl Costs {
    /// A method's cost over the least cost of any method, on each problem that it solved.
    pub fn ratios(&self, method: usize) -> Vec<f64> {
        let least =
            |row: &[Option<f64>]| row.iter().flatten().copied().fold(f64::INFINITY, f64::min);
        self.0
            .iter()
            .filter_map(|row| Some(row[method]? / least(row)))
            .collect()
    }

    /// The mean of least cost over own cost, a failure counting 0: 1 for a method that always wins.
    pub fn efficiency(&self, method: usize) -> f64 {
        self.ratios(method)
            .iter()
            .map(|ratio| ratio.recip())
            .sum::<f64>()
            / self.0.len() as f64
    }

    /// For each method, the corners of ρ(τ): the share of all problems that it solved within τ times
    /// the least cost. Tied methods are all best, and a problem that nobody solved counts against all.
    pub fn performance_profiles(&self) -> Vec<Vec<(f64, f64)>> {
        self.distributions(|method| self.ratios(method))
    }

    /// For each method, the corners of the share of all problems that it solved within a cost.
    pub fn data_profiles(&self) -> Vec<Vec<(f64, f64)>> {
        self.distributions(|method| self.0.iter().filter_map(|row| row[method]).collect())
    }

    /// Step functions over one range, which ends on a power of ten beyond the last step.
    fn distributions(&self, values: impl Fn(usize) -> Vec<f64>) -> Vec<Vec<(f64, f64)>> {
        let samples: Vec<_> = (0..self.0.first().map_or(0, Vec::len))
            .map(values)
            .collect();
        let all = || samples.iter().flatten().copied();
        let first = all().reduce(f64::min).unwrap_or(1.0);
        let last = 10f64.powf((1.2 * all().fold(first, f64::max)).log10().ceil());
        let corners = |sample: &Vec<f64>| {
            let mut places = [sample, &[first, last][..]].concat();
            places.sort_by(f64::total_cmp);
            places.dedup();
            let share = |place| {
                sample.iter().filter(|&&value| value <= place).count() as f64 / self.0.len() as f64
            };
            places
                .into_iter()
                .map(|place| (place, share(place)))
                .collect()
        };
        samples.iter().map(corners).collect()
    }
}

/// `None` for no values.
pub(crate) fn geometric_mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let logarithms: Vec<f64> = values.into_iter().map(f64::ln).collect();
    (!logarithms.is_empty())
        .then(|| (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// | problem | A | B | C | ratios of A, B |
    /// |---|---|---|---|---|
    /// | 1 | 10 | 20 | fails | 1, 2 |
    /// | 2 | 30 | 30 | fails | 1, 1 (a tie) |
    /// | 3 | fails | 50 | fails | none, 1 |
    /// | 4 | 40 | 10 | fails | 4, 1 |
    /// | 5 | fails | fails | fails | none |
    fn by_hand() -> Costs {
        Costs(vec![
            vec![Some(10.0), Some(20.0), None],
            vec![Some(30.0), Some(30.0), None],
            vec![None, Some(50.0), None],
            vec![Some(40.0), Some(10.0), None],
            vec![None, None, None],
        ])
    }

    #[test]
    fn performance_profiles_match_the_case_by_hand() {
        let expected = [
            vec![(1.0, 0.4), (4.0, 0.6), (10.0, 0.6)],
            vec![(1.0, 0.6), (2.0, 0.8), (10.0, 0.8)],
            vec![(1.0, 0.0), (10.0, 0.0)],
        ];
        assert_eq!(by_hand().performance_profiles(), expected);
        assert_eq!(
            [0, 1, 2].map(|method| by_hand().efficiency(method)),
            [0.45, 0.7, 0.0]
        );
    }

    #[test]
    fn data_profiles_match_the_case_by_hand() {
        let expected = [
            vec![(10.0, 0.2), (30.0, 0.4), (40.0, 0.6), (100.0, 0.6)],
            vec![
                (10.0, 0.2),
                (20.0, 0.4),
                (30.0, 0.6),
                (50.0, 0.8),
                (100.0, 0.8),
            ],
            vec![(10.0, 0.0), (100.0, 0.0)],
        ];
        assert_eq!(by_hand().data_profiles(), expected);
    }

    #[test]
    fn nothing_solved_gives_flat_profiles() {
        assert_eq!(
            Costs(vec![vec![None]]).performance_profiles(),
            [[(1.0, 0.0), (10.0, 0.0)]]
        );
        assert_eq!(geometric_mean([]), None);
    }
}
