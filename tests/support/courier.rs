//! A throwaway Courier on loopback, behind `courier.py`.

use super::{
    endpoint::{Endpoint, Master, PASSWORD, USER},
    unpacked::Unpacked,
};
use std::{
    fs,
    io::{BufRead, BufReader},
    process::Stdio,
};

pub struct Courier {
    _process: Master,
    pub endpoint: Endpoint,
}

impl Courier {
    pub fn start() -> Self {
        let mut endpoint = Endpoint::new("courier-", 0, PASSWORD);
        for part in ["mail/cur", "mail/new", "mail/tmp"] {
            fs::create_dir_all(endpoint.path(part)).unwrap();
        }
        fs::write(endpoint.path("courier.py"), include_str!("courier.py")).unwrap();
        let unpacked = Unpacked::prepare("courier", &endpoint);
        let mut process = unpacked
            .command("/usr/bin/python3")
            .arg("courier.py")
            .arg(&unpacked.tree)
            .args([USER, PASSWORD])
            .stdout(Stdio::piped())
            .spawn()
            .map(Master)
            .expect("Python is missing: tests/run installs it");
        let mut port = String::new();
        BufReader::new(process.0.stdout.take().unwrap())
            .read_line(&mut port)
            .unwrap();
        endpoint.port = port
            .trim()
            .parse()
            .unwrap_or_else(|_| panic!("Courier did not start:\n{}", unpacked.complaints()));
        Self {
            _process: process,
            endpoint,
        }
    }
}
