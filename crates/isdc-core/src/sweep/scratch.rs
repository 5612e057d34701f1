//! Room to work in. A state can be most of the memory, so buffers are lent out for one use at a
//! time, and hold nothing between uses.

pub(super) struct Scratch<S> {
    always: S,
    /// Made when they are first needed, which is in the first step or never.
    others: [Option<S>; 2],
}

impl<S: Clone> Scratch<S> {
    pub(super) fn new(state: S) -> Self {
        Self { always: state, others: [None, None] }
    }

    pub(super) fn one(&mut self) -> &mut S {
        &mut self.always
    }

    pub(super) fn two(&mut self) -> [&mut S; 2] {
        let second = self.others[0].get_or_insert_with(|| self.always.clone());
        [&mut self.always, second]
    }

    pub(super) fn three(&mut self) -> [&mut S; 3] {
        let [second, third] =
            self.others.each_mut().map(|other| other.get_or_insert_with(|| self.always.clone()));
        [&mut self.always, second, third]
    }
}
