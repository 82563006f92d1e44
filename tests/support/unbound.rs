//! A throwaway Unbound on loopback. It knows only the records it is given, and logs every query.

use std::{
    fs,
    net::{TcpListener, TcpStream},
    process::{Child, Command, Stdio},
    time::Duration,
};
use tempfile::TempDir;

pub const TEST_POINTS: &str = include_str!("test-points.txt");

pub struct Unbound {
    pub port: u16,
    root: TempDir,
    process: Child,
}

impl Unbound {
    /// `records` is a line for each, and `settings` joins the `server:` clause.
    pub fn start(records: &str, settings: &str) -> Self {
        let mut log = String::new();
        // Another test may take the port between our choosing it and Unbound binding it.
        for _ in 0..3 {
            let mut server = Self::spawn(records, settings);
            for _ in 0..1_000 {
                log = server.log();
                if log.contains("start of service")
                    && TcpStream::connect(("127.0.0.1", server.port)).is_ok()
                {
                    return server;
                }
                if server.process.try_wait().unwrap().is_some() {
                    break;
                }
                std::thread::sleep(Duration::from_millis(20));
            }
        }
        panic!("Unbound did not start:\n{log}");
    }

    fn spawn(records: &str, settings: &str) -> Self {
        let root = tempfile::tempdir().unwrap();
        let port = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
            .port();
        let lines = records
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with(';'));
        let data: String = lines
            .map(|line| format!("local-data: '{line}'\n"))
            .collect();
        // The static root zone keeps it from ever asking another server.
        let config = format!(
            "server:\ninterface: 127.0.0.1\nport: {port}\nso-reuseport: no\nusername: \"\"\nchroot: \"\"\npidfile: \"\"\n\
             use-syslog: no\nlog-queries: yes\nmodule-config: \"iterator\"\nlocal-zone: \".\" static\n{settings}\n{data}"
        );
        fs::write(root.path().join("unbound.conf"), config).unwrap();
        let process = Command::new("/usr/sbin/unbound")
            .args(["-d", "-c"])
            .arg(root.path().join("unbound.conf"))
            .stdin(Stdio::null())
            .stderr(fs::File::create(root.path().join("log")).unwrap())
            .spawn()
            .expect("Unbound is not installed; tests/run installs it");
        Self {
            port,
            root,
            process,
        }
    }

    fn log(&self) -> String {
        fs::read_to_string(self.root.path().join("log")).unwrap()
    }

    /// A `[dns]` table, to which more settings can be appended.
    pub fn config(&self) -> String {
        format!("[dns]\nservers = [\"127.0.0.1:{}\"]\n", self.port)
    }

    /// The names asked about so far that hold `part`.
    pub fn queries(&self, part: &str) -> Vec<String> {
        let log = self.log();
        let names = log
            .lines()
            .filter(|line| line.ends_with(" IN"))
            .filter_map(|line| line.rsplit(' ').nth(2));
        names
            .filter(|name| name.contains(part))
            .map(String::from)
            .collect()
    }
}

impl Drop for Unbound {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
