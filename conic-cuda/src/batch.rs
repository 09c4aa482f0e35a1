//! Where the members of a batch meet, so that one exchange with the device serves them all.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use conic_core::Error;

use crate::driver::Device;
use crate::exchange::Mailbox;
use crate::resident::Resident;

pub(crate) struct Batch {
    pub(crate) device: Arc<Device>,
    round: Mutex<Round>,
    finished: Condvar,
}

struct Round {
    number: u64,
    members: usize,
    waiting: usize,
    /// Each member leaves its problem in its own seat while it waits.
    seats: Vec<Option<Resident>>,
    mailbox: Mailbox,
    /// The first error of an exchange, which ends the whole batch.
    health: Result<(), Error>,
}

impl Batch {
    pub(crate) fn new(device: Arc<Device>, members: usize) -> Self {
        let (seats, mailbox) = ((0..members).map(|_| None).collect(), Mailbox::default());
        let round = Round { number: 0, members, waiting: 0, seats, mailbox, health: Ok(()) };
        Self { device, round: Mutex::new(round), finished: Condvar::new() }
    }

    fn lock(&self) -> MutexGuard<'_, Round> {
        self.round.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs the resident's queue together with that of every other member, and waits for its end.
    pub(crate) fn run(&self, seat: usize, resident: Resident) -> Result<Resident, Error> {
        let mut round = self.lock();
        let number = round.number;
        round.seats[seat] = Some(resident);
        round.waiting += 1;
        self.exchange_if_complete(&mut round);
        let round = self.finished.wait_while(round, |round| round.number == number);
        let mut round = round.unwrap_or_else(PoisonError::into_inner);
        let resident = round.seats[seat].take().expect("only its owner empties a seat");
        round.health.clone().map(|()| resident)
    }

    /// The others no longer wait for this member.
    pub(crate) fn leave(&self) {
        let mut round = self.lock();
        round.members -= 1;
        self.exchange_if_complete(&mut round);
    }

    fn exchange_if_complete(&self, round: &mut Round) {
        if round.waiting == 0 || round.waiting < round.members {
            return;
        }
        if round.health.is_ok() {
            let residents = round.seats.iter_mut().flatten().collect();
            round.health = round.mailbox.exchange(&self.device, residents);
        }
        (round.waiting, round.number) = (0, round.number + 1);
        self.finished.notify_all();
    }
}
