//! Making up a history from a seed.

use fastrand::Rng;

const STEPS: usize = 20;

pub type Folder = &'static str;

/// How the server behaves and whyspam is set up. Each world heeds those that it can.
#[derive(Debug, Clone, Copy)]
#[allow(dead_code)]
pub struct Traits {
    pub has_move: bool,
    pub has_uidplus: bool,
    /// Copies arrive in another order than COPYUID says.
    pub permutes_copies: bool,
    /// After a purge the folder is numbered from 1 again, under the same UIDVALIDITY.
    pub reuses_uids: bool,
    pub has_cache: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Action {
    Release,
    Junk,
    Trash,
    /// To the folder Review, which does not exist at first.
    Move,
    Mark,
}

/// The connection fails, and stays down until the command ends.
#[derive(Debug, Clone, Copy)]
pub struct Cut {
    /// How many requests pass, counting from the first that changes mail.
    pub spares: u32,
    /// The server carries out the request at which it fails.
    pub is_after: bool,
}

/// What others do. A `pick` chooses among whatever the folder holds by then.
#[derive(Debug, Clone, Copy)]
pub enum Event {
    Deliver { folder: Folder, count: u32 },
    Expunge { folder: Folder, pick: usize },
    Purge { folder: Folder, pick: usize },
    Restore { folder: Folder, shuffle: u64 },
}

#[derive(Debug, Clone, Copy)]
pub struct Mishap {
    pub cut: Cut,
    /// It happens before whyspam can recover.
    pub meanwhile: Option<Event>,
}

/// Here a `pick` chooses among what the folder's last scan showed, however long ago that was.
#[derive(Debug)]
pub enum Step {
    Scan(Folder),
    Explain {
        folder: Folder,
        pick: usize,
    },
    Act {
        action: Action,
        folder: Folder,
        picks: Vec<usize>,
        mishap: Option<Mishap>,
    },
    Undo(Option<Mishap>),
    Other(Event),
}

pub fn generate(seed: u64) -> (Traits, Vec<Step>) {
    let rng = &mut Rng::with_seed(seed);
    let traits = Traits {
        has_move: rng.bool(),
        has_uidplus: rng.u8(..3) > 0,
        permutes_copies: rng.bool(),
        reuses_uids: rng.bool(),
        has_cache: rng.u8(..3) > 0,
    };
    let mut steps = vec![
        Step::Other(Event::Deliver {
            folder: "Junk",
            count: rng.u32(5..10),
        }),
        Step::Scan("Junk"),
    ];
    steps.extend((0..STEPS).map(|_| step(rng)));
    (traits, steps)
}

fn step(rng: &mut Rng) -> Step {
    let folder = folder(rng);
    match rng.u8(..20) {
        0..2 => Step::Scan(folder),
        2 => Step::Explain {
            folder,
            pick: pick(rng),
        },
        3..10 => {
            let actions = [
                Action::Release,
                Action::Junk,
                Action::Trash,
                Action::Move,
                Action::Mark,
            ];
            let action = match (rng.choice(actions).unwrap(), folder) {
                (Action::Trash, "Trash") | (Action::Move, "Review") => Action::Junk,
                (action, _) => action,
            };
            let picks = (0..rng.u8(1..4)).map(|_| pick(rng)).collect();
            Step::Act {
                action,
                folder,
                picks,
                mishap: mishap(rng),
            }
        }
        10..14 => Step::Undo(mishap(rng)),
        _ => Step::Other(event(rng)),
    }
}

fn mishap(rng: &mut Rng) -> Option<Mishap> {
    (rng.u8(..3) == 0).then(|| Mishap {
        cut: Cut {
            spares: rng.choice([0, 0, 0, 1, 2, 3, 4, 5]).unwrap(),
            is_after: rng.bool(),
        },
        meanwhile: rng.bool().then(|| event(rng)),
    })
}

fn event(rng: &mut Rng) -> Event {
    let folder = folder(rng);
    match rng.u8(..6) {
        0..2 => Event::Deliver {
            folder,
            count: rng.u32(1..3),
        },
        2 => Event::Expunge {
            folder,
            pick: pick(rng),
        },
        3..5 => Event::Purge {
            folder,
            pick: pick(rng),
        },
        // Servers do not let a client delete the other two.
        _ => Event::Restore {
            folder: if folder == "Junk" { folder } else { "Review" },
            shuffle: rng.u64(..),
        },
    }
}

fn folder(rng: &mut Rng) -> Folder {
    rng.choice(["Junk", "Junk", "Junk", "INBOX", "Review", "Trash"])
        .unwrap()
}

fn pick(rng: &mut Rng) -> usize {
    rng.u16(..).into()
}
