//! Running a server that `tests/run` has unpacked under `target/servers`.

use super::endpoint::{Endpoint, MailUser, id};
use std::{
    env, fs,
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

pub struct Unpacked {
    pub tree: PathBuf,
    directory: PathBuf,
}

impl Unpacked {
    /// Also hands the server's directory, as it is now, to the mail user.
    pub fn prepare(name: &str, endpoint: &Endpoint) -> Self {
        let mut tree = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("target/servers")
            .join(name);
        assert!(tree.is_dir(), "{name} is missing: tests/run unpacks it");
        let directory = endpoint.path("");
        let MailUser { user, group, is_us } = MailUser::get();
        if !is_us {
            let owner = format!("{user}:{group}");
            succeed(Command::new("chown").args(["-R", &owner]).arg(&directory));
            // The project may lie in root's home, which is closed to others.
            let probe = as_mail_user(Command::new("test").arg("-x").arg(&tree)).status();
            if !probe.unwrap().success() {
                succeed(Command::new("cp").arg("-a").arg(&tree).arg(&directory));
                tree = directory.join(name);
            }
        }
        Self { tree, directory }
    }

    /// Runs as the mail user, in the server's directory, and complains to the file `stderr` there.
    /// A relative `program` is one of those unpacked.
    pub fn command(&self, program: &str) -> Command {
        let platform = format!("{}-linux-gnu", env::consts::ARCH);
        let libraries = ["usr/lib", "lib"]
            .map(|top| self.tree.join(top))
            .map(|top| [top.join(&platform), top]);
        let log = fs::File::options()
            .create(true)
            .append(true)
            .open(self.directory.join("stderr"));
        let mut command = Command::new(self.tree.join(program));
        as_mail_user(&mut command)
            .env(
                "LD_LIBRARY_PATH",
                env::join_paths(libraries.concat()).unwrap(),
            )
            .current_dir(&self.directory)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(log.unwrap());
        command
    }

    pub fn complaints(&self) -> String {
        fs::read_to_string(self.directory.join("stderr")).unwrap_or_default()
    }
}

fn as_mail_user(command: &mut Command) -> &mut Command {
    let MailUser { user, is_us, .. } = MailUser::get();
    if !is_us {
        let [uid, gid] = ["-u", "-g"].map(|option| id(&[option, user]).parse().unwrap());
        command.uid(uid).gid(gid);
    }
    command
}

fn succeed(command: &mut Command) {
    assert!(command.status().unwrap().success(), "{command:?} failed");
}
