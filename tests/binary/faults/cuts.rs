//! The connection drops, or the process is killed, at each command of a move, a release and an undo.

use super::*;
use std::sync::{
    atomic::{AtomicUsize, Ordering::SeqCst},
    mpsc,
};

#[derive(Debug, Clone, Copy)]
enum Fault {
    Kill(Moment),
    /// The server then stays out of reach, so that trying again does not help.
    Outage(Moment, Relay),
}

const FAULTS: [Fault; 5] = [
    Fault::Kill(Moment::Before),
    Fault::Outage(Moment::After, Relay::Cut),
    Fault::Kill(Moment::After),
    Fault::Outage(Moment::Before, Relay::Cut),
    Fault::Outage(Moment::After, Relay::CutHalfway),
];

impl Rig {
    fn prepare_for(&mut self, arguments: &[&str]) {
        self.reset();
        if arguments == UNDO {
            self.whyspam.run(RELEASE);
        }
    }

    /// The IMAP commands of a run in which nothing goes wrong. By LOGOUT the work is done, and a cut is no failure.
    fn steps_of(&mut self, arguments: &[&str]) -> Vec<String> {
        self.prepare_for(arguments);
        let (sender, steps) = mpsc::channel();
        self.proxy.follow(move |command, moment| {
            if moment == Moment::Before {
                sender.send(command.to_owned()).unwrap();
            }
            Relay::Pass
        });
        self.whyspam.run(arguments);
        steps.try_iter().filter(|step| step != "LOGOUT").collect()
    }

    fn fail_at(&self, step: usize, fault: Fault) {
        let (begun, victim) = (AtomicUsize::new(0), self.running.clone());
        self.proxy.follow(move |_, now| {
            begun.fetch_add(usize::from(now == Moment::Before), SeqCst);
            match (begun.load(SeqCst) - 1, fault) {
                (current, _) if current > step => Relay::Cut,
                (current, Fault::Outage(moment, relay)) if (current, now) == (step, moment) => {
                    relay
                }
                (current, Fault::Kill(moment)) if (current, now) == (step, moment) => {
                    victim.kill();
                    Relay::Cut
                }
                _ => Relay::Pass,
            }
        });
    }

    fn has_learnt(&self) -> bool {
        let query = "SELECT EXISTS (SELECT 1 FROM verdicts)";
        self.database()
            .query_row(query, [], |row| row.get(0))
            .unwrap()
    }
}

/// A command that changes mail meets every fault. The others, which leave the server as it was, take them in turn.
fn survives_each_step(capabilities: &str) {
    let (mut rig, mut turn) = (Rig::new(capabilities), 0);
    for (arguments, from, to) in [
        (SET_ASIDE, "Junk", "Review"),
        (RELEASE, "Junk", "INBOX"),
        (UNDO, "INBOX", "Junk"),
    ] {
        let steps = rig.steps_of(arguments);
        let transfer = steps.iter().position(|step| is_transfer(step)).unwrap();
        for (step, command) in steps.iter().enumerate() {
            let is_change = command.starts_with("UID") && !command.starts_with("UID FETCH");
            for _ in 0..if is_change { FAULTS.len() } else { 1 } {
                turn += 1;
                let fault = FAULTS[turn % FAULTS.len()];
                let case = format!("{fault:?} at step {step} of {arguments:?}, {command}");
                rig.prepare_for(arguments);
                rig.fail_at(step, fault);
                let (code, said) = rig.attempt(arguments);
                let (moment, expected) = match fault {
                    Fault::Kill(moment) => (moment, None),
                    Fault::Outage(moment, _) => (moment, Some(1)),
                };
                assert_eq!(code, expected, "{case}: {said}");
                if step >= transfer {
                    rig.next_command();
                }
                let has_moved = step > transfer || (step, moment) == (transfer, Moment::After);
                rig.assert_all_in(if has_moved { to } else { from }, &case);
                let marked = ["Junk", "INBOX"].map(|folder| rig.find(folder, "KEYWORD $NotJunk"));
                assert_eq!(marked, [Vec::new(), rig.find("INBOX", "ALL")], "{case}");
                if arguments == UNDO {
                    assert_eq!(rig.has_learnt(), !has_moved, "{case}");
                } else if step == transfer && has_moved {
                    rig.whyspam.run(UNDO);
                    rig.assert_all_in(from, &case);
                }
            }
        }
    }
}

#[test]
fn with_move() {
    survives_each_step(MOVE);
}

#[test]
fn with_only_uidplus() {
    survives_each_step(UIDPLUS);
}

#[test]
fn with_neither() {
    survives_each_step(NEITHER);
}

#[test]
fn a_transfer_that_the_server_completes_after_recovery_is_finished_later() {
    for capabilities in [MOVE, UIDPLUS, NEITHER] {
        let mut rig = Rig::new(capabilities);
        let ((go, wait), (done, finished)) = (mpsc::channel(), mpsc::channel());
        let (victim, wait) = (rig.running.clone(), Mutex::new(wait));
        rig.proxy.follow(move |command, moment| {
            match moment {
                _ if !is_transfer(command) => {}
                Moment::Before => {
                    victim.kill();
                    wait.lock().unwrap().recv().unwrap()
                }
                Moment::After => done.send(()).unwrap(),
            }
            Relay::Pass
        });
        assert_eq!(rig.attempt(RELEASE).0, None);
        assert!(rig.next_command().contains("was dropped"));
        assert!(!rig.next_command().contains("was dropped"));
        go.send(()).unwrap();
        finished.recv().unwrap();
        assert!(rig.next_command().contains("Finished moving 5 messages"));
        rig.assert_all_in("INBOX", capabilities);
        rig.whyspam.run(UNDO);
        rig.assert_all_in("Junk", capabilities);
    }
}

#[test]
fn a_dropped_move_does_not_take_the_copy_of_an_identical_message_for_its_own() {
    let mut rig = Rig::new(UIDPLUS);
    rig.once(is_transfer, Moment::Before, || Relay::Cut);
    rig.whyspam.error(&[RELEASE, &["--uid", "2"]].concat());
    assert_eq!(messages()[1], messages()[2]);
    rig.whyspam.run(&[RELEASE, &["--uid", "3"]].concat());
    rig.next_command();
    assert_eq!(
        ["Junk", "INBOX"].map(|folder| rig.find(folder, "ALL").len()),
        [4, 1]
    );
}
