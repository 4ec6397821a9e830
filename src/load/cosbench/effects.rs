//! What a stage does to the data that later stages find.

use super::{Kind, Names, Operation, Stage};

impl Names {
    fn are_like(&self, other: &Self) -> bool {
        self.prefix == other.prefix && self.suffix == other.suffix
    }

    fn cover(&self, other: &Self) -> bool {
        let (own, others) = (self.numbers.bounds(), other.numbers.bounds());
        self.are_like(other) && own.0 <= others.0 && others.1 <= own.1
    }

    fn overlap(&self, other: &Self) -> bool {
        let (own, others) = (self.numbers.bounds(), other.numbers.bounds());
        self.are_like(other) && own.0 <= others.1 && others.0 <= own.1
    }
}

impl Operation {
    fn adds_data(&self) -> bool {
        self.is_write() || self.kind == Kind::Init
    }

    fn deletes_objects(&self) -> bool {
        matches!(self.kind, Kind::Delete | Kind::Cleanup)
    }

    fn removes_containers(&self) -> bool {
        self.kind == Kind::Dispose || (self.kind == Kind::Cleanup && self.with_container)
    }
}

impl Stage {
    pub fn may_remove_container(&self, name: &str) -> bool {
        self.operations()
            .any(|operation| operation.removes_containers() && operation.containers.includes(name))
    }

    /// Such a stage cannot start anew on the data that a part of it has left.
    pub fn deletes_what_it_reads(&self) -> bool {
        let reads = || self.operations().filter(|read| read.kind == Kind::Read);
        let mut deletes = self.operations().filter(|any| any.deletes_objects());
        deletes.any(|delete| {
            reads().any(|read| {
                read.containers.overlap(&delete.containers) && read.objects.overlap(&delete.objects)
            })
        })
    }

    fn disposes_of(&self, containers: &Names) -> bool {
        let works = self.works.iter();
        works
            .filter(|work| work.kind == Some(Kind::Dispose))
            .flat_map(|work| &work.operations)
            .any(|dispose| dispose.containers.cover(containers))
    }

    fn needs_no_data(&self) -> bool {
        self.operations()
            .all(|operation| matches!(operation.kind, Kind::Dispose | Kind::Delay))
    }
}

/// Whether the stage of this number must have run for the stage `next` to find its data.
/// `has_data` says that earlier stages may have left some.
pub fn has_lasting_effect(stages: &[Stage], number: usize, next: usize, has_data: bool) -> bool {
    let needless = stages[next..].iter().take_while(|any| any.needs_no_data());
    let end = next + needless.count();
    let lasts = |number: usize, operation: &Operation| {
        let mut later = stages[number + 1..end].iter();
        !later.any(|stage| stage.disposes_of(&operation.containers))
    };
    let adds = |number: usize| {
        let mut operations = stages[number].operations();
        operations.any(|operation| operation.adds_data() && lasts(number, operation))
    };
    let removes = stages[number].operations().any(|operation| {
        operation.kind == Kind::Dispose || (operation.deletes_objects() && lasts(number, operation))
    });
    adds(number) || (removes && (has_data || (0..number).any(adds)))
}
