//! Finding text in a page, whatever its case and wherever its lines were broken.

use crate::explain::page::Page;
use std::ops::Range;

#[derive(Default)]
pub struct Search {
    pub query: String,
    /// The line on which each match starts.
    pub matches: Vec<usize>,
    pub current: usize,
}

/// One character of a page, or the end of a line.
struct Cell {
    letter: Option<char>,
    line: usize,
    bytes: Range<usize>,
}

fn lower(letter: char) -> char {
    letter.to_lowercase().next().unwrap_or(letter)
}

impl Search {
    /// Marks every match in the page.
    pub fn run(&mut self, page: &mut Page) {
        let wanted: Vec<_> = self.query.trim().chars().map(lower).collect();
        let cells = cells(page);
        let mut marks = vec![Vec::new(); page.lines.len()];
        self.matches.clear();
        let mut start = 0;
        while start < cells.len() && !wanted.is_empty() {
            let Some(length) = length_of_match(&cells[start..], &wanted) else {
                start += 1;
                continue;
            };
            self.matches.push(cells[start].line);
            for cell in &cells[start..start + length] {
                marks[cell.line].push(cell.bytes.clone());
            }
            start += length;
        }
        for (line, marks) in page.lines.iter_mut().zip(marks) {
            if !marks.is_empty() {
                *line = line.marked(&marks);
            }
        }
        self.current = self.current.min(self.matches.len().saturating_sub(1));
    }

    pub fn step(&mut self, by: isize) {
        let count = self.matches.len().max(1) as isize;
        self.current = (self.current as isize + by).rem_euclid(count) as usize;
    }

    pub fn tally(&self) -> String {
        match self.matches.len() {
            0 => "not in this tab".into(),
            count => format!("{} of {count}", self.current + 1),
        }
    }
}

fn cells(page: &Page) -> Vec<Cell> {
    let mut cells = Vec::new();
    for (line, text) in page.lines.iter().map(|line| line.text()).enumerate() {
        let letters = text
            .trim_end()
            .char_indices()
            .skip_while(|(_, letter)| *letter == ' ');
        cells.extend(letters.map(|(at, letter)| Cell {
            letter: Some(lower(letter)),
            line,
            bytes: at..at + letter.len_utf8(),
        }));
        cells.push(Cell {
            letter: None,
            line,
            bytes: 0..0,
        });
    }
    cells
}

/// A line's end stands for a space, or for nothing where a long word was broken.
fn length_of_match(cells: &[Cell], mut wanted: &[char]) -> Option<usize> {
    for (length, cell) in cells.iter().enumerate() {
        match (cell.letter, wanted) {
            (_, []) => return Some(length),
            (None, [' ', rest @ ..]) => wanted = rest,
            (None, _) if length > 0 && cells[length - 1].letter.is_some() => {}
            (Some(letter), [next, rest @ ..]) if letter == *next => wanted = rest,
            _ => return None,
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::explain::page::Tone;

    #[test]
    fn a_match_may_run_over_the_end_of_a_line() {
        let found = |query: &str| {
            let mut page = Page::new(12);
            page.paragraph(2, Tone::Plain, "Ein Brief über bees.example.org, ein Brief");
            let mut search = Search {
                query: query.into(),
                ..Search::default()
            };
            search.run(&mut page);
            (search.matches, page.marked_lines().count())
        };
        assert_eq!(found("brief ÜBER"), (vec![0], 2));
        assert_eq!(found("bees.example.org").0.len(), 1);
        assert_eq!(found("ein").0.len(), 2);
        assert_eq!(found("einbrief über"), (vec![], 0));
    }
}
