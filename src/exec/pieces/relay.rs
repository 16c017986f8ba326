//! A state that tasks on several threads work on in turn, each passing it on to the next.

use std::sync::mpsc::{Receiver, SyncSender, TryRecvError, sync_channel};
use std::time::{Duration, Instant};

/// A task waits this long for its turn before it sleeps. While it wakes, nobody works on the state.
const SPIN: Duration = Duration::from_micros(250);

/// Hands out the turns.
pub(super) struct Relay<T>(Receiver<T>);

impl<T> Relay<T> {
    pub fn new(state: T) -> Self {
        let (sender, receiver) = sync_channel(1);
        drop(sender.send(state));
        Self(receiver)
    }

    pub fn next_turn(&mut self) -> Turn<T> {
        let (to, later) = sync_channel(1);
        let from = std::mem::replace(&mut self.0, later);
        Turn { from, to }
    }
}

pub(super) struct Turn<T> {
    from: Receiver<T>,
    to: SyncSender<T>,
}

impl<T> Turn<T> {
    /// Blocks until the turn before has passed the state on. So the task with that turn must be
    /// running already, or be done. `None` if that turn was dropped instead.
    pub fn wait(&self) -> Option<T> {
        let since = Instant::now();
        loop {
            match self.from.try_recv() {
                Err(TryRecvError::Empty) if since.elapsed() < SPIN => std::hint::spin_loop(),
                Err(TryRecvError::Empty) => return self.from.recv().ok(),
                found => return found.ok(),
            }
        }
    }

    pub fn pass_on(&self, state: T) {
        drop(self.to.send(state));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turns_come_in_order_whichever_thread_is_first() {
        let mut relay = Relay::new(String::new());
        let turns = Vec::from_iter(('a'..='f').map(|letter| (relay.next_turn(), letter)));
        std::thread::scope(|scope| {
            for (turn, letter) in turns.into_iter().rev() {
                scope.spawn(move || turn.pass_on(format!("{}{letter}", turn.wait().unwrap())));
                std::thread::sleep(SPIN);
            }
        });
        assert_eq!(relay.next_turn().wait().unwrap(), "abcdef");
    }

    #[test]
    fn a_dropped_turn_ends_the_wait_of_the_next() {
        let mut relay = Relay::new(0);
        let (first, second) = (relay.next_turn(), relay.next_turn());
        let waiting = std::thread::spawn(move || second.wait());
        drop(first);
        assert_eq!(waiting.join().unwrap(), None);
    }
}
