//! Scores, weights and probabilities as people read them.

/// A score with one decimal, or more where it has them and they matter.
pub fn points(value: f64) -> String {
    match value.abs() {
        ..0.005 => "0.0".into(),
        ..0.095 => format!("{value:.2}"),
        _ => format!("{value:.1}"),
    }
}

/// A gateway's figure as its header has it, to three decimals at most.
pub fn as_printed(value: f64, with_decimal: bool) -> String {
    let rounded: f64 = format!("{value:.3}").parse().unwrap_or(value) + 0.0;
    match rounded {
        _ if rounded.abs() >= 1e9 => format!("{rounded:.1e}"),
        _ if with_decimal && rounded.fract() == 0.0 => format!("{rounded:.1}"),
        _ => rounded.to_string(),
    }
}

/// A weight with its sign.
pub fn signed(value: f64) -> String {
    format!("{}{}", if value >= 0.005 { "+" } else { "" }, points(value))
}

/// Never claims certainty that a probability cannot give.
pub fn percent(probability: f64) -> String {
    match probability * 100.0 {
        ..0.5 => "under 1%".into(),
        99.5.. => "over 99%".into(),
        between => format!("{between:.0}%"),
    }
}
