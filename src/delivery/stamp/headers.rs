//! Each gateway's own headers, in the form that `upstream` reads back.

use super::imail;
use crate::{
    explain::Explanation,
    score::{BandAction, Hit, Score},
};

type Fields = Vec<(String, String)>;

const VERSION: &str = env!("CARGO_PKG_VERSION");

pub fn of(explanation: &Explanation) -> Fields {
    let local = &explanation.local;
    let mut fields = match local.profile.dialect.as_deref() {
        Some("declude") => declude(explanation),
        Some("imail") => [imail::fields(explanation), vec![signature("IMail")]].concat(),
        Some("mimedefang") => mimedefang(local),
        Some("retarus") => vec![retarus(local), signature("Retarus")],
        _ => whyspam(local),
    };
    // A filter cannot hold or drop a message itself. A delivery rule can, by this header.
    let for_delivery: Vec<_> = local
        .band()
        .actions
        .iter()
        .filter(|action| {
            matches!(
                action,
                BandAction::Hold | BandAction::Delete | BandAction::Bounce | BandAction::Alert
            )
        })
        .collect();
    fields.extend(
        for_delivery
            .into_iter()
            .map(|action| ("X-Whyspam-Action".into(), action.to_string())),
    );
    fields
}

fn field(name: &str, value: impl Into<String>) -> (String, String) {
    (name.into(), value.into())
}

/// Tells whoever reads the stamp that its rules are ours.
fn signature(gateway: &str) -> (String, String) {
    field(
        "X-Scanned-By",
        format!("{gateway} profile of whyspam {VERSION}"),
    )
}

fn listed(local: &Score, write: impl Fn(&Hit) -> String) -> Vec<String> {
    local.hits.iter().map(write).collect()
}

fn whyspam(local: &Score) -> Fields {
    let (profile, rating, band) = (&local.profile, local.rating, local.band());
    let probability = rating
        .probability
        .map(|probability| format!(" probability={probability:.4}"))
        .unwrap_or_default();
    let verdict = if local.is_spam() { "Yes" } else { "No" };
    let status = format!(
        "{verdict}, score={} threshold={}{probability} band={} profile={}",
        rating.total, profile.threshold, band.name, profile.name
    );
    let rules = (!local.hits.is_empty()).then(|| {
        field(
            "X-Whyspam-Rules",
            listed(local, |hit| format!("{}={}", hit.rule.name, hit.weight)).join(", "),
        )
    });
    let warning = band.actions.contains(&BandAction::Warn).then(|| {
        field(
            "X-Whyspam-Warning",
            band.text.as_ref().unwrap_or(&band.name),
        )
    });
    [Some(field("X-Whyspam-Status", status)), rules, warning]
        .into_iter()
        .flatten()
        .collect()
}

fn declude(explanation: &Explanation) -> Fields {
    let Explanation { message, local, .. } = explanation;
    let band = local.band();
    let warning = |hit: &Hit| {
        format!(
            "{}: {}",
            hit.rule.name,
            explanation
                .local_description(&hit.rule)
                .meaning
                .unwrap_or_default()
        )
    };
    let mut warnings = if band.actions == [BandAction::Ignore] {
        Vec::new()
    } else {
        listed(local, warning)
    };
    if band.actions.contains(&BandAction::Warn) {
        let low = band.from.unwrap_or(0.0);
        warnings.push(
            match local
                .profile
                .bands
                .get(local.rating.band + 1)
                .and_then(|next| next.from)
            {
                Some(next) => format!(
                    "{}: Total weight between {low} and {}.",
                    band.name,
                    next - 1.0
                ),
                None => format!("{}: Total weight of {low} or more.", band.name),
            },
        );
    }
    let sender = message
        .envelope_from
        .as_ref()
        .or(message.from.as_ref())
        .map_or("", |sender| &sender.address);
    let ip = message
        .route
        .origin()
        .and_then(|hop| hop.ip)
        .map(|ip| ip.to_string())
        .unwrap_or_default();
    let failed = [
        listed(local, |hit| hit.rule.name.clone()),
        vec![band.name.clone()],
    ]
    .concat()
    .join(", ");
    let rest = [
        field("X-Declude-Sender", format!("{sender} [{ip}]")),
        field(
            "X-Note",
            format!("Scanned by whyspam {VERSION} with the tests of Declude JunkMail."),
        ),
        field("X-Note", format!("SPAM tests failed:[{failed}]")),
        field("X-Spam-Weight", format!("{}.", local.rating.total)),
    ];
    warnings
        .into_iter()
        .map(|warning| field("X-RBL-Warning", warning))
        .chain(rest)
        .collect()
}

fn mimedefang(local: &Score) -> Fields {
    const POINTS_PER_STAR: f64 = 5.0;
    let total = local.rating.total;
    let stars = "*".repeat((total / POINTS_PER_STAR).clamp(0.0, 50.0) as usize);
    let printed = if total.fract() == 0.0 {
        format!("{total:.1}")
    } else {
        total.to_string()
    };
    let tests = (!local.hits.is_empty()).then(|| {
        let names = listed(local, |hit| hit.rule.name.clone());
        field(
            "X-Spam-Tests",
            names
                .chunks(3)
                .map(|line| line.join(","))
                .collect::<Vec<_>>()
                .join(", "),
        )
    });
    let fields = [
        Some(field("X-Spam-Status", "Scanned")),
        Some(field("X-Spam-Score", format!("{stars} ({printed})"))),
        tests,
    ];
    fields
        .into_iter()
        .flatten()
        .chain([signature("MIMEDefang")])
        .collect()
}

fn retarus(local: &Score) -> (String, String) {
    let percent =
        |probability: Option<f64>| (probability.unwrap_or_default() * 100.0).round() as usize;
    // The gauge leaves out the points for authentication.
    let plain = percent(local.profile.probability(local.rating.total));
    let gauge = "X".repeat(plain / 10) + &"I".repeat(plain % 10);
    let report = listed(local, |hit| format!("{} {}", hit.rule.name, hit.weight)).join(", ");
    field(
        "X-RMX-Spam",
        format!(
            "Gauge={gauge}, Probability={}%, Report='{report}'",
            percent(local.rating.probability)
        ),
    )
}
