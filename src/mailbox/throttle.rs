//! Telling the user that a server has asked for a pause.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

type Listener = Box<dyn Fn(Option<Duration>) + Send>;

/// Shared by all the connections of an account, and by whoever shows their progress.
#[derive(Clone, Default)]
pub struct Throttle(Arc<Mutex<Option<Listener>>>);

impl Throttle {
    /// `listener` hears how long each pause will be, and `None` when it is over.
    pub fn listen(&self, listener: impl Fn(Option<Duration>) + Send + 'static) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(listener));
    }

    pub fn wait(&self, pause: Duration) {
        self.tell(Some(pause));
        std::thread::sleep(pause);
        self.tell(None);
    }

    fn tell(&self, pause: Option<Duration>) {
        if let Some(listener) = &*self.0.lock().unwrap_or_else(PoisonError::into_inner) {
            listener(pause);
        }
    }
}

impl fmt::Debug for Throttle {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Throttle")
    }
}
