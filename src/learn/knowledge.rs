//! Everything learnt, in the form that scoring uses.

use super::{
    History, Label, LabelSource, Lesson,
    classifier::{Classifier, Opinion},
    digest,
    features::{self, Feature, Origin},
    fingerprint::{self, Match},
    starter::{self, Starter},
    train::{Example, fit},
};
use crate::message::{Message, split_words};
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use std::{cell::OnceCell, sync::OnceLock};

/// A message that only its folder labels is judged by a classifier that never saw it: one of these many.
const FOLDS: u64 = 4;
const USER_COST: f32 = 10.0;
const FOLDER_COST: f32 = 3.0;
/// Low, so that wrong labels cannot bend the first fit, which is there to find them.
const SCREENING_COST: f32 = 0.5;
/// The filter has its full say once it has seen this many of the rarer kind, and 40% of it at a tenth of that.
const PLENTY: f64 = 1_000.0;
/// With this many of the rarer kind, it counts as trained.
const ENOUGH: f64 = 80.0;

/// What training produces. It can always be made again from the lessons.
#[derive(Debug, Default, PartialEq)]
pub struct Model {
    pub labels: Vec<(u64, Label)>,
    /// The one fitted on everything, then, if any label comes from a folder, one without each fold.
    pub classifiers: Vec<Vec<u8>>,
    /// Fingerprints of confirmed spam, each with its message's place in `titles`.
    pub prints: Vec<(u64, u32)>,
    pub titles: Vec<(u64, String)>,
}

impl Model {
    pub fn train(lessons: &[(Lesson, Label)]) -> Self {
        let mut model = Self {
            labels: lessons
                .iter()
                .map(|(lesson, label)| (lesson.digest, *label))
                .collect(),
            ..Self::default()
        };
        let folds = if lessons
            .iter()
            .any(|(_, label)| label.source == LabelSource::Folder)
        {
            FOLDS
        } else {
            0
        };
        let all: Vec<_> = lessons.iter().collect();
        let screens: Vec<_> = (0..folds)
            .into_par_iter()
            .map(|fold| fit_without(&all, Some(fold), SCREENING_COST))
            .collect();
        let believed: Vec<_> = all
            .into_iter()
            .filter(|(lesson, label)| {
                label.source == LabelSource::User || is_plausible(lesson, *label, &screens)
            })
            .collect();
        let left_out: Vec<_> = [None].into_iter().chain((0..folds).map(Some)).collect();
        model.classifiers = left_out
            .into_par_iter()
            .map(|fold| fit_without(&believed, fold, FOLDER_COST).to_bytes())
            .collect();
        let mut taken: HashSet<u64> = lessons
            .iter()
            .filter(|(_, label)| !label.spam)
            .flat_map(|(lesson, _)| lesson.prints.iter().copied())
            .collect();
        for (lesson, _) in lessons
            .iter()
            .filter(|(_, label)| label.spam && label.source == LabelSource::User)
        {
            let own = lesson.prints.iter().filter(|print| taken.insert(**print));
            model
                .prints
                .extend(own.map(|print| (*print, model.titles.len() as u32)));
            model.titles.push((lesson.digest, lesson.title.clone()));
        }
        model
    }
}

fn fit_without(lessons: &[&(Lesson, Label)], fold: Option<u64>, folder_cost: f32) -> Classifier {
    let kept = lessons.iter().filter(|(lesson, label)| {
        label.source == LabelSource::User || Some(lesson.digest % FOLDS) != fold
    });
    let cost = |label: &Label| {
        if label.source == LabelSource::User {
            USER_COST
        } else {
            folder_cost
        }
    };
    fit(&kept
        .map(|(lesson, label)| Example {
            features: &lesson.features,
            spam: label.spam,
            cost: cost(label),
        })
        .collect::<Vec<_>>())
}

/// Junk is wrong more often than the inbox is, so it is doubted sooner.
fn is_plausible(lesson: &Lesson, label: Label, screens: &[Classifier]) -> bool {
    let features = lesson.features.iter().map(|&key| Feature {
        key,
        origin: Origin::Shape,
    });
    let margin = screens[(lesson.digest % FOLDS) as usize]
        .judge(features)
        .margin;
    if label.spam {
        margin > -0.1
    } else {
        margin < 0.6
    }
}

#[derive(Default)]
pub struct Knowledge {
    labels: HashMap<u64, Label>,
    /// How many lessons there are of the rarer kind.
    rarer: f64,
    /// Each is unpacked on first use.
    classifiers: Vec<(Vec<u8>, OnceLock<Classifier>)>,
    prints: HashMap<u64, u32>,
    titles: Vec<(u64, String)>,
    pub history: History,
    excluded: HashSet<u64>,
    starter: Option<Starter>,
}

impl Knowledge {
    /// The filter pays no heed to the `excluded` words.
    pub fn new(model: Model, history: History, excluded: &[String], starter: Option<&str>) -> Self {
        let spam = model.labels.iter().filter(|(_, label)| label.spam).count();
        let mut knowledge = Self {
            rarer: spam.min(model.labels.len() - spam) as f64,
            labels: model.labels.into_iter().collect(),
            classifiers: model
                .classifiers
                .into_iter()
                .map(|bytes| (bytes, OnceLock::new()))
                .collect(),
            prints: model.prints.into_iter().collect(),
            titles: model.titles,
            history,
            excluded: excluded
                .iter()
                .flat_map(|entry| split_words(entry))
                .map(|word| word.key)
                .collect(),
            starter: None,
        };
        knowledge.starter = starter
            .filter(|_| knowledge.need_of_starter() > 0.0)
            .map(Starter::read);
        knowledge
    }

    /// From 0, before it has seen both kinds of mail, to 1.
    pub fn confidence(&self) -> f64 {
        (self.rarer / PLENTY).powf(0.4).min(1.0)
    }

    pub fn is_trained(&self) -> bool {
        self.rarer >= ENOUGH
    }

    /// From 1, before anything has been learnt, to 0.
    pub fn need_of_starter(&self) -> f64 {
        1.0 - self.confidence()
    }
}

/// What the knowledge has to say about one message. Each answer is worked out when first asked for.
pub struct Study<'a> {
    pub knowledge: &'a Knowledge,
    message: &'a Message,
    digest: OnceCell<u64>,
    opinion: OnceCell<Option<Opinion>>,
    starter_opinion: OnceCell<Opinion>,
    matches: OnceCell<Vec<Match>>,
}

impl<'a> Study<'a> {
    pub fn new(knowledge: &'a Knowledge, message: &'a Message) -> Self {
        let (digest, opinion, starter_opinion, matches) = Default::default();
        Self {
            knowledge,
            message,
            digest,
            opinion,
            starter_opinion,
            matches,
        }
    }

    fn digest(&self) -> u64 {
        *self.digest.get_or_init(|| digest(self.message))
    }

    /// What this very message was learnt as.
    pub fn label(&self) -> Option<Label> {
        let labels = &self.knowledge.labels;
        if labels.is_empty() {
            None
        } else {
            labels.get(&self.digest()).copied()
        }
    }

    /// It is no word that the user has excluded.
    fn heeds(&self, origin: Origin) -> bool {
        let excluded = &self.knowledge.excluded;
        let word = match origin {
            _ if excluded.is_empty() => return true,
            Origin::Word(index) => &self.message.body.words[index as usize],
            Origin::SubjectWord(index) => &self.message.subject_words[index as usize],
            _ => return true,
        };
        !excluded.contains(&word.key)
    }

    /// `None` until the filter has seen both kinds of mail.
    pub fn opinion(&self) -> Option<&Opinion> {
        let work_out = || {
            let from_folder = self
                .label()
                .is_some_and(|label| label.source == LabelSource::Folder);
            let index = if from_folder {
                1 + (self.digest() % FOLDS) as usize
            } else {
                0
            };
            let (bytes, classifier) = self
                .knowledge
                .classifiers
                .get(index)
                .filter(|_| self.knowledge.confidence() > 0.0)?;
            let features = features::of(self.message).into_iter();
            let classifier = classifier.get_or_init(|| Classifier::from_bytes(bytes));
            Some(classifier.judge(features.filter(|feature| self.heeds(feature.origin))))
        };
        self.opinion.get_or_init(work_out).as_ref()
    }

    /// `None` once the user's own mail has taught enough, or if the starter is switched off.
    pub fn starter_opinion(&self) -> Option<&Opinion> {
        let starter = self.knowledge.starter.as_ref()?;
        Some(self.starter_opinion.get_or_init(|| {
            let words = starter::words(self.message).into_iter();
            starter.judge(words.filter(|word| self.heeds(word.origin)))
        }))
    }

    /// `None` while no spam has been confirmed.
    pub fn matches(&self) -> Option<&[Match]> {
        let Knowledge { prints, titles, .. } = self.knowledge;
        let earlier = |print: fingerprint::Print| {
            let (digest, title) = titles.get(*prints.get(&print.key)? as usize)?;
            (*digest != self.digest()).then(|| Match {
                print,
                earlier: title.clone(),
            })
        };
        (!titles.is_empty()).then(|| {
            self.matches
                .get_or_init(|| {
                    fingerprint::of(self.message)
                        .into_iter()
                        .filter_map(earlier)
                        .collect()
                })
                .as_slice()
        })
    }
}
