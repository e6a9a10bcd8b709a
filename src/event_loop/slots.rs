//! Where machines of any type live, and the ids that cannot outlive them.

use super::{Event, Machine, Scope, Time, Transition};
use crate::{Error, ErrorKind, Result};
use slab::Slab;

// An id is one word, since that is what the operating system hands back with an event.
const INDEX_BITS: u32 = if usize::BITS >= 64 { 32 } else { 20 };
const INDEX_MASK: usize = (1 << INDEX_BITS) - 1;

/// A slot's index, and the generation of the machine that had it when the id was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct MachineId(pub(super) usize);

impl MachineId {
    /// Belongs to no machine, so an event with it only ends the loop's wait.
    pub const NONE: Self = Self(usize::MAX);

    #[inline]
    pub fn index(self) -> usize {
        self.0 & INDEX_MASK
    }

    #[inline]
    fn generation(self) -> u32 {
        (self.0 >> INDEX_BITS) as u32
    }

    fn new(index: usize, generation: u32) -> Self {
        Self(index | (generation as usize) << INDEX_BITS)
    }
}

pub(super) enum Step {
    Wait(Option<Time>),
    End(Result<()>),
}

/// A machine with its type erased. It is moved out of its box for each event, and back.
pub(super) trait AnyMachine {
    fn step(&mut self, event: Event, scope: &mut Scope<'_>) -> Step;
}

impl<M: Machine> AnyMachine for Option<M> {
    fn step(&mut self, event: Event, scope: &mut Scope<'_>) -> Step {
        let Some(machine) = self.take() else { return Step::End(Ok(())) };
        match machine.event(event, scope).0 {
            Transition::Wait { state, deadline } => {
                *self = Some(state);
                Step::Wait(deadline)
            }
            Transition::Done => Step::End(Ok(())),
            Transition::Failed(error) => Step::End(Err(error)),
        }
    }
}

pub(super) struct Slot {
    /// Absent while the machine runs or starts.
    pub machine: Option<Box<dyn AnyMachine>>,
    generation: u32,
    pub wakeup_queued: bool,
    pub has_notifier: bool,
}

#[derive(Default)]
pub(super) struct Slots {
    slab: Slab<Slot>,
    last_generation: u32,
}

impl Slots {
    pub fn reserve(&mut self) -> Result<MachineId> {
        let index = self.slab.vacant_key();
        if index >= INDEX_MASK {
            return Err(Error::new(
                ErrorKind::Overloaded,
                "the loop has no slot left for a machine",
            ));
        }
        let id = MachineId::new(index, self.last_generation.wrapping_add(1));
        let generation = id.generation();
        self.last_generation = generation;
        self.slab.insert(Slot {
            machine: None,
            generation,
            wakeup_queued: false,
            has_notifier: false,
        });
        Ok(id)
    }

    /// The slot, unless the machine that `id` names has ended.
    #[inline]
    pub fn get(&mut self, id: MachineId) -> Option<&mut Slot> {
        self.slab.get_mut(id.index()).filter(|slot| slot.generation == id.generation())
    }

    /// The slot of a machine that is being called, and so cannot have ended.
    #[inline]
    pub fn running(&mut self, id: MachineId) -> &mut Slot {
        &mut self.slab[id.index()]
    }

    pub fn owner(&self, index: usize) -> Option<MachineId> {
        self.slab.get(index).map(|slot| MachineId::new(index, slot.generation))
    }

    pub fn remove(&mut self, id: MachineId) -> Option<Slot> {
        self.get(id)?;
        self.slab.try_remove(id.index())
    }

    pub fn ids(&self) -> Vec<MachineId> {
        self.slab.iter().map(|(index, slot)| MachineId::new(index, slot.generation)).collect()
    }

    pub fn len(&self) -> usize {
        self.slab.len()
    }
}
