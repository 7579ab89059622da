//! Requests and terms, in words for their owner.

use crate::{Request, Summary};

const SIMULATED: &str = "simulated evidence, which proves nothing";

impl Request {
    /// How often, for how long and on what evidence, a phrase each.
    pub fn in_words(&self) -> Vec<String> {
        let evidence = if self.simulated { SIMULATED } else { "TDX evidence" };
        vec![times(self.uses), kept(self.retention_seconds), format!("on {evidence}")]
    }
}

impl Summary {
    /// What they allow and require, a phrase each.
    pub fn in_words(&self) -> Vec<String> {
        let mut words = Vec::new();
        match &self.choices {
            None => words.push("as the owner's XACML says".to_owned()),
            Some(choices) => {
                words.extend(choices.uses.map(times));
                let limits = [
                    ("from", &choices.from),
                    ("until", &choices.until),
                    ("in the hours", &choices.hours),
                ];
                words.extend(
                    limits
                        .iter()
                        .filter_map(|(word, limit)| Some(format!("{word} {}", limit.as_ref()?))),
                );
                words.extend(
                    (choices.hours.is_some() && choices.until.is_none())
                        .then(|| "for a year".to_owned()),
                );
            }
        }
        words.extend(self.delete_after_use.then(|| "deleted after use".to_owned()));
        words.push(kept(self.retention_seconds));
        words.extend(self.notify.then(|| "the owner is told of each use".to_owned()));
        words.push(if self.accept_simulated {
            format!("also on {SIMULATED}")
        } else {
            "only on TDX evidence".to_owned()
        });
        words
    }
}

fn times(uses: u32) -> String {
    if uses == 1 { "once".to_owned() } else { format!("up to {uses} times") }
}

fn kept(seconds: u32) -> String {
    let units = [(86_400, "day"), (3600, "hour"), (60, "minute")];
    let (length, unit) = units
        .into_iter()
        .find(|(length, _)| seconds.is_multiple_of(*length))
        .unwrap_or((1, "second"));
    let count = seconds / length;
    format!("kept for {count} {unit}{} at most", if count == 1 { "" } else { "s" })
}
