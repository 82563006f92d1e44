//! Says why a message scored as it did: as a summary, as pages for the screen and the terminal, and as JSON.

mod answer;
mod bounce;
mod catalog;
mod compare;
mod enclosed;
mod explanation;
mod headers;
mod history;
pub mod html;
pub mod json;
mod numbers;
pub mod page;
pub mod printout;
pub mod probe;
mod profile_rules;
mod quotation;
mod recheck;
pub mod remedies;
pub mod requirements;
mod route;
mod side_by_side;
mod summary;
mod tabs;
mod why;

pub use answer::{Answer, Keys, Offer, Side};
pub use catalog::{Catalog, uses_spamassassin};
pub use enclosed::{Enclosed, Enclosure};
pub use explanation::{Explanation, Trial};
pub use headers::HeaderView;
pub use numbers::{percent, points, signed};
pub use side_by_side::SideBySide;
pub use why::WhyOptions;
