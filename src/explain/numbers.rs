//! Scores, weights and probabilities as people read them.

/// A score with one decimal, or more where it has them and they matter.
pub fn points(value: f64) -> String {
    match value.abs() {
        ..0.005 => "0.0".into(),
        ..0.095 => format!("{value:.2}"),
        _ => format!("{value:.1}"),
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
