//! The binary in a pseudo-terminal.

use super::Whyspam;
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};
use std::{
    io::{Read, Write},
    process::Command,
    sync::mpsc::{self, Receiver},
    thread,
    time::Duration,
};

pub struct Terminal {
    pub child: Box<dyn Child + Send + Sync>,
    parser: vt100::Parser,
    seen: Vec<u8>,
    output: Receiver<Vec<u8>>,
    keyboard: Box<dyn Write + Send>,
    _master: Box<dyn MasterPty + Send>,
}

impl Terminal {
    pub fn start(whyspam: &Whyspam, arguments: &[&str]) -> Self {
        Self::run(&whyspam.command(arguments))
    }

    /// With the arguments, folder and environment of `model`.
    pub fn run(model: &Command) -> Self {
        let pair = portable_pty::native_pty_system()
            .openpty(PtySize {
                rows: 30,
                cols: 100,
                ..PtySize::default()
            })
            .unwrap();
        let mut command = CommandBuilder::new(model.get_program());
        command.args(model.get_args());
        command.cwd(model.get_current_dir().unwrap());
        for (name, value) in model.get_envs() {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            }
        }
        // In place of a browser, a script in the home folder, if a test has put one there.
        command.env("BROWSER", "sh browser");
        command.env("TERM", "xterm-256color");
        let child = pair.slave.spawn_command(command).unwrap();
        let (mut reader, (sender, output)) =
            (pair.master.try_clone_reader().unwrap(), mpsc::channel());
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = reader.read(&mut buffer) {
                let _ = sender.send(buffer[..length].to_vec());
            }
        });
        let keyboard = pair.master.take_writer().unwrap();
        Self {
            child,
            parser: vt100::Parser::new(30, 100, 0),
            seen: Vec::new(),
            output,
            keyboard,
            _master: pair.master,
        }
    }

    pub fn screen(&self) -> &vt100::Screen {
        self.parser.screen()
    }

    /// All that it has been seen to print, with the escapes.
    pub fn everything(&self) -> String {
        String::from_utf8_lossy(&self.seen).into()
    }

    fn take_in(&mut self, bytes: &[u8]) {
        self.parser.process(bytes);
        self.seen.extend(bytes);
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    pub fn until(&mut self, text: &str) -> &mut Self {
        self.wait(text, vt100::Screen::contents)
    }

    fn wait(&mut self, text: &str, part: impl Fn(&vt100::Screen) -> String) -> &mut Self {
        while !part(self.screen()).contains(text) {
            let bytes = self.output.recv_timeout(Duration::from_secs(60));
            self.take_in(&bytes.unwrap_or_else(|_| {
                panic!("never saw {text:?} on:\n{}", self.screen().contents())
            }));
        }
        self
    }

    /// Waits for a prompt on the cursor's own line, so that an earlier one does not count.
    pub fn answer(&mut self, prompt: &str, answer: &str) -> &mut Self {
        self.wait(prompt, |screen| {
            let (row, column) = screen.cursor_position();
            screen.contents_between(row, 0, row, column)
        });
        if prompt.starts_with("Password for") {
            // The prompt is printed just before echo is switched off.
            thread::sleep(Duration::from_millis(500));
        }
        self.press(&format!("{answer}\r")).next_line()
    }

    fn next_line(&mut self) -> &mut Self {
        while let Ok(bytes) = self.output.recv_timeout(Duration::from_secs(60)) {
            self.parser.process(&bytes);
            if bytes.contains(&b'\n') {
                break;
            }
        }
        self
    }

    /// Waits for the end, which must leave the terminal as it was found.
    pub fn finish(&mut self) -> u32 {
        while let Ok(bytes) = self.output.recv_timeout(Duration::from_secs(60)) {
            self.take_in(&bytes);
        }
        let screen = self.screen();
        assert!(
            !screen.alternate_screen() && !screen.hide_cursor(),
            "{}",
            screen.contents()
        );
        assert_eq!(screen.mouse_protocol_mode(), vt100::MouseProtocolMode::None);
        self.child.wait().unwrap().exit_code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
    }
}
