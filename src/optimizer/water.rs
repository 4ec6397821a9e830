//! Water-filling: shares in [0, 1] with a given sum, at equal marginal cost.

/// Minimizes the sum of `base * x + slope * x^2 / 2`. A base of infinity rules its share out.
///
/// Slopes are above zero, and at least `total` bases are finite. `levels` is room to work in.
pub fn fill(bases: &[f64], slopes: &[f64], total: f64, shares: &mut [f64], levels: &mut Vec<f64>) {
    if total <= 0.0 {
        return shares.fill(0.0);
    }
    if total.fract() == 0.0 && take_cheapest(bases, slopes, total as usize, shares) {
        return;
    }
    // Of one length, so that the loops below check no bounds.
    let slopes = &slopes[..bases.len()];
    let share = |at: usize, level: f64| {
        if level >= bases[at] + slopes[at] {
            1.0
        } else {
            ((level - bases[at]) / slopes[at]).clamp(0.0, 1.0)
        }
    };
    let sum = |level: f64| {
        let mut sum = 0.0;
        for at in 0..bases.len() {
            sum += share(at, level);
        }
        sum
    };
    levels.clear();
    for at in 0..bases.len() {
        if bases[at].is_finite() {
            levels.extend([bases[at], bases[at] + slopes[at]]);
        }
    }
    levels.sort_unstable_by(f64::total_cmp);
    let above = levels
        .partition_point(|&level| sum(level) < total)
        .clamp(1, levels.len() - 1);
    // Shares are linear between two levels. Blending the ends keeps the sum exact for tiny slopes
    // too.
    let low = levels[above - 1];
    let high = levels[above];
    let sum_at_low = sum(low);
    let along =
        ((total - sum_at_low) / (sum(high) - sum_at_low).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    for (at, result) in shares.iter_mut().enumerate() {
        *result = share(at, low) + along * (share(at, high) - share(at, low));
    }
}

/// The usual case for a small object: its cheapest nodes stay cheapest with all of its load on
/// them.
fn take_cheapest(bases: &[f64], slopes: &[f64], count: usize, shares: &mut [f64]) -> bool {
    let mut dearest_taken = f64::NEG_INFINITY;
    let mut cheapest_left = f64::INFINITY;
    let mut taken = 0;
    for (at, &base) in bases.iter().enumerate() {
        let is_taken = bases.iter().filter(|&&other| other < base).count() < count;
        shares[at] = f64::from(u8::from(is_taken));
        taken += usize::from(is_taken);
        dearest_taken = dearest_taken.max(if is_taken {
            base + slopes[at]
        } else {
            f64::NEG_INFINITY
        });
        cheapest_left = cheapest_left.min(if is_taken { f64::INFINITY } else { base });
    }
    taken == count && dearest_taken <= cheapest_left
}
