//! A real mailbox behind a connection that can be made to fail at any step.

use anyhow::{Result, ensure};

use crate::mailbox::{
    Checkpoint, Digest, Disconnected, Folder, Id, Listing, Mailbox, Trace, Transfer, forward,
};

pub struct Unreliable {
    pub inner: Box<dyn Mailbox>,
    /// Dovecot sends COPYUID even when it does not announce UIDPLUS.
    pub hides_new_ids: bool,
    /// Each change has two moments at which to fail: before it, and before its answer.
    pub moments_left: Option<usize>,
}

impl Unreliable {
    fn moment(&mut self) -> Result<()> {
        ensure!(
            self.moments_left != Some(0),
            Disconnected::Lost("cut".into())
        );
        self.moments_left = self.moments_left.map(|left| left - 1);
        Ok(())
    }

    fn change<T>(&mut self, change: impl FnOnce(&mut dyn Mailbox) -> Result<T>) -> Result<T> {
        self.moment()?;
        let answer = change(self.inner.as_mut());
        self.moment()?;
        answer
    }
}

impl Mailbox for Unreliable {
    forward! { inner:
        fn folders() -> Vec<Folder>;
        fn list(folder: &str) -> Listing;
        fn fetch(folder: &str, validity: u32, ids: &[Id]) -> Vec<Result<Vec<u8>>>;
        fn digests(folder: &str, validity: u32, ids: &[Id]) -> Vec<Option<Digest>>;
        fn trace(folder: &str, validity: u32, ids: &[Id]) -> Vec<Trace>;
        fn checkpoint(folder: &str) -> Checkpoint;
        fn arrivals(folder: &str, since: Checkpoint) -> Vec<Trace>;
    }

    fn is_read_only(&self) -> bool {
        self.inner.is_read_only()
    }

    fn create_folder(&mut self, name: &str) -> Result<String> {
        self.change(|inner| inner.create_folder(name))
    }

    fn transfer(
        &mut self,
        folder: &str,
        validity: u32,
        ids: &[Id],
        to: &str,
        since: Checkpoint,
    ) -> Result<Transfer> {
        let mut transfer = self.change(|inner| inner.transfer(folder, validity, ids, to, since))?;
        transfer.ids.retain(|_| !self.hides_new_ids);
        Ok(transfer)
    }

    fn remove(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<bool> {
        self.change(|inner| inner.remove(folder, validity, ids))
    }

    fn set_flag(
        &mut self,
        folder: &str,
        validity: u32,
        ids: &[Id],
        flag: &str,
        on: bool,
    ) -> Result<bool> {
        self.change(|inner| inner.set_flag(folder, validity, ids, flag, on))
    }
}
