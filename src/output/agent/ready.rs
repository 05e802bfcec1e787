//! When to say `ready`. HAProxy needs that word to end our drain, but it ends an operator's drain
//! or maintenance too.

use std::net::IpAddr;
use std::time::Duration;

use foldhash::HashMap;

use crate::model::{Status, Timestamp};

/// Long enough for HAProxy to ask again, should a reply be lost.
const WINDOW: Duration = Duration::from_secs(10);
const MAX_SERVERS: usize = 100_000;
/// A full table is searched for room this rarely, and not for each reply.
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

/// Who asks, and about which server. Each HAProxy has its own idea of a server's state.
pub(super) type Server = (IpAddr, String);

#[derive(Debug, Clone, Copy)]
enum Ready {
    /// HAProxy may hold our drain, and the server has not passed since.
    Owed,
    SaidUntil(Timestamp),
}

#[derive(Debug)]
pub(super) struct ReadyWindows {
    /// Until then, whoever asks may still hold the drain of the process before this one.
    start_ends: Timestamp,
    next_sweep: Timestamp,
    by_server: HashMap<Server, Ready>,
}

impl ReadyWindows {
    pub(super) fn new(now: Timestamp) -> Self {
        let start_ends = now + WINDOW;
        Self { start_ends, next_sweep: start_ends, by_server: HashMap::default() }
    }

    /// Notes a reply of `status` for `server`, and gives whether it is to say `ready`.
    pub(super) fn note_reply(&mut self, server: &Server, status: Status, now: Timestamp) -> bool {
        let is_starting = now < self.start_ends;
        if !status.passes() {
            if (is_starting || status == Status::OutOfService) && self.has_room_for(server, now) {
                self.by_server.insert(server.clone(), Ready::Owed);
            }
            return false;
        }
        let Some(ready) = self.by_server.get_mut(server) else { return is_starting };
        match *ready {
            Ready::Owed => *ready = Ready::SaidUntil(now + WINDOW),
            Ready::SaidUntil(end) if now < end => {}
            Ready::SaidUntil(_) => {
                self.by_server.remove(server);
                return false;
            }
        }
        true
    }

    fn has_room_for(&mut self, server: &Server, now: Timestamp) -> bool {
        if self.by_server.len() >= MAX_SERVERS && now >= self.next_sweep {
            self.next_sweep = now + SWEEP_INTERVAL;
            // What is owed since the start is mostly to servers that are gone, and a new drain matters more.
            self.by_server.retain(|_, ready| matches!(ready, Ready::SaidUntil(end) if now < *end));
        }
        self.by_server.len() < MAX_SERVERS || self.by_server.contains_key(server)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Status::{Down, OutOfService, Starting, Up};

    /// The seconds at which a reply says `ready`.
    fn ready_at(replies: &[(u64, &str, Status)]) -> Vec<u64> {
        let mut windows = ReadyWindows::new(Timestamp::ORIGIN);
        let says = |(second, server, status): &&(u64, &str, Status)| {
            windows.note_reply(
                &([127, 0, 0, 1].into(), (*server).to_owned()),
                *status,
                Timestamp::ORIGIN + Duration::from_secs(*second),
            )
        };
        replies.iter().filter(says).map(|it| it.0).collect()
    }

    #[test]
    fn ready_is_said_briefly_after_a_start_however_slow_the_service() {
        assert_eq!(ready_at(&[(1, "a", Up), (9, "a", Up), (10, "a", Up)]), [1, 9]);
        assert_eq!(ready_at(&[(1, "a", Starting), (90, "a", Up), (100, "a", Up)]), [90]);
        assert_eq!(ready_at(&[(60, "a", Up), (61, "b", Starting), (62, "b", Up)]), [0; 0]);
    }

    #[test]
    fn only_a_drain_brings_it_back_and_only_for_that_server() {
        assert_eq!(ready_at(&[(20, "a", Down), (21, "a", Up)]), [0; 0]);
        let replies = [
            (20, "a", OutOfService),
            (21, "a", Down),
            (60, "b", Up),
            (70, "a", Up),
            (79, "a", Up),
            (80, "a", Up),
        ];
        assert_eq!(ready_at(&replies), [70, 79]);
    }
}
