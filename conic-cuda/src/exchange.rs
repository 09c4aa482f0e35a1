//! One visit to the device for a whole batch: two copies there, the launches of all the queued
//! steps, one copy back, and one wait.

use std::ops::Range;
use std::sync::Arc;

use conic_core::Error;

use crate::driver::{Buffer, Device};
use crate::job::Job;
use crate::kernels::{Pass, Shape};
use crate::resident::Resident;

/// The buffers that carry an exchange. They are kept for the next.
#[derive(Default)]
pub(crate) struct Mailbox {
    jobs: Option<Buffer<Job>>,
    /// Each new `ρ`, then the cotangents, which go both ways, then the states that come back.
    numbers: Option<Buffer<f64>>,
}

/// Jobs that share their launches.
struct Group {
    pass: Pass,
    jobs: Range<usize>,
    shape: Shape,
}

impl Mailbox {
    /// Empties the queue of each resident, which must not be empty, and fills its mail.
    pub(crate) fn exchange(
        &mut self,
        device: &Device,
        mut residents: Vec<&mut Resident>,
    ) -> Result<(), Error> {
        add_frames(device, &mut residents)?;
        // Rollouts end at different steps, so some may already be on their way back.
        residents.sort_by_key(|resident| resident.pass != Pass::Backward);

        let steps = || residents.iter().flat_map(|resident| &resident.queue);
        let first_mail: usize = steps().map(|step| step.new_rho.len()).sum();
        let (mut mails, mut end) = (Vec::new(), first_mail);
        for resident in &residents {
            mails.push(end..end + resident.mail_size());
            end += resident.mail_size();
        }
        let table = device.reserve(&mut self.jobs, steps().count())?;
        let numbers = device.reserve(&mut self.numbers, end)?;

        let (mut jobs, mut sent, mut groups) = (Vec::new(), Vec::new(), Vec::new());
        let longest = residents.iter().map(|resident| resident.queue.len()).max().unwrap_or(0);
        for pass in [Pass::Backward, Pass::Forward] {
            // All the queues end together, so that the last group has every state to send back.
            for left in (1..=longest).rev() {
                let (first, mut shape) = (jobs.len(), Shape::default());
                for (resident, mail) in residents.iter().zip(&mails) {
                    let Some(step) = resident.step_from_end(pass, left) else { continue };
                    let new_rho = numbers.part(sent.len()..sent.len() + step.new_rho.len());
                    sent.extend(&step.new_rho);
                    jobs.push(resident.job(step, new_rho, numbers.part(mail.clone())));
                    shape = shape.max(resident.shape);
                }
                let group = |pass| Group { pass, jobs: first..jobs.len(), shape };
                groups.push(group(pass));
                groups.extend((pass == Pass::Forward && left == 1).then(|| group(Pass::Observe)));
            }
        }
        groups.retain(|group| !group.jobs.is_empty());
        let returning = residents.iter().filter(|resident| resident.pass == Pass::Backward);
        sent.extend(returning.flat_map(|resident| &resident.cotangent));

        let mut received = vec![0.0; end - first_mail];
        // SAFETY: each resident sized its buffers and is borrowed until the wait, and so are the
        // host's three vectors. Each mail has the size that its resident asked for.
        let mut queue = || unsafe {
            table.send(&jobs)?;
            numbers.send(&sent)?;
            for Group { pass, jobs, shape } in &groups {
                device.launch(*pass, table.part(jobs.clone()), *shape)?;
            }
            numbers.receive(first_mail, &mut received)
        };
        queue().and(device.wait())?;
        for (resident, mail) in residents.into_iter().zip(mails) {
            resident.deliver(&received[mail.start - first_mail..mail.end - first_mail]);
        }
        Ok(())
    }
}

/// Gives every recorded step its frame, out of one allocation.
fn add_frames(device: &Device, residents: &mut [&mut Resident]) -> Result<(), Error> {
    let total = residents.iter().map(|resident| resident.missing_frame_words()).sum();
    if total > 0 {
        let (buffer, mut start) = (Arc::new(device.allocate(total)?), 0);
        residents.iter_mut().for_each(|resident| resident.add_frames(&buffer, &mut start));
    }
    Ok(())
}
