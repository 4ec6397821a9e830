//! How much of a log a replay sends.

use serde::{Deserialize, Serialize};

/// It counts the chosen window and sample of the log. Health checks and a daemon's other lines are no
/// part of it.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct Fidelity {
    pub sent: Amount,
    pub left_out: Vec<LeftOut>,
    /// Whether a window or a sample was chosen.
    pub is_of_part: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct Amount {
    pub requests: u64,
    /// The bytes that reads and writes move, after `size_scale`. Those of skipped lines are not known.
    pub bytes: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct LeftOut {
    pub what: String,
    pub reason: String,
    #[serde(flatten)]
    pub amount: Amount,
}

impl std::ops::AddAssign for Amount {
    fn add_assign(&mut self, other: Self) {
        self.requests += other.requests;
        self.bytes = self.bytes.saturating_add(other.bytes);
    }
}

impl Fidelity {
    pub fn logged(&self) -> Amount {
        let mut all = self.sent;
        for left_out in &self.left_out {
            all += left_out.amount;
        }
        all
    }

    /// The shares of the log's requests and of its bytes that are sent.
    pub fn sent_shares(&self) -> [f64; 2] {
        let logged = self.logged();
        let share = |sent: u64, all: u64| {
            if all > 0 {
                sent as f64 / all as f64
            } else {
                1.0
            }
        };
        [
            share(self.sent.requests, logged.requests),
            share(self.sent.bytes, logged.bytes),
        ]
    }

    /// The lesser of those two.
    pub fn sent_share(&self) -> f64 {
        self.sent_shares().into_iter().fold(1.0, f64::min)
    }
}

/// It is rounded down, so that 100% means all.
fn percent(share: f64) -> String {
    format!("{}%", (1000.0 * share).floor() / 10.0)
}

impl std::fmt::Display for Fidelity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [requests, bytes] = self.sent_shares().map(percent);
        let logged = self.logged().requests;
        let whole = if self.is_of_part {
            "chosen part"
        } else {
            "log"
        };
        write!(
            f,
            "The replay sends {requests} of the {whole}'s {logged} requests and {bytes} of its bytes."
        )?;
        let mut reasons: Vec<(&str, Vec<String>)> = Vec::new();
        for LeftOut {
            what,
            reason,
            amount,
        } in &self.left_out
        {
            let named = match amount.requests {
                0 => what.clone(),
                count => format!("{count} {what}"),
            };
            match reasons.iter_mut().find(|(known, _)| known == reason) {
                Some((_, all)) => all.push(named),
                None => reasons.push((reason, vec![named])),
            }
        }
        for (reason, all) in reasons {
            write!(f, " Left out are {}: {reason}.", all.join(", "))?;
        }
        Ok(())
    }
}
