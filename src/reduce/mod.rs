//! The preprocessor: what the graph settles, the order of the components, and their equations.

mod avoiders;
mod budget;
mod closed;
mod component;
mod corners;
mod discount;
mod equations;
pub mod field;
mod hopeless;
mod mec;
mod plan;
mod planner;
mod problem;
mod qualitative;
mod quotient;
mod remainder;
mod survey;
mod system;
mod truncated;
mod unfolding;
mod zeno;

pub use budget::{Cost, Levels};
pub use closed::Closed;
pub use component::Component;
pub use corners::{BRANCHES_FOR_ROUNDINGS, Corners, Picked};
pub use discount::stopping_model;
pub use equations::is_extreme;
pub use mec::{Mec, NONE};
pub use plan::{Block, Plan};
pub use planner::{Ledger, Settled};
pub use problem::{Forever, Problem};
pub use quotient::Quotient;
pub use system::{Row, System};
pub use truncated::Truncated;
pub use unfolding::{gated_model, unfolded_model};
pub use zeno::time_ranks;
