//! Between the optimizer's own forms and the problem and plan files, which name their objects.

use super::{Assignment, Caching, Instance, chunk_service};
use crate::error::{bad_input, excerpt, require};
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::problem::{Plan, PlannedObject, Problem};
use anyhow::Result;
use std::collections::HashMap;

impl Problem {
    pub fn as_instance<T>(&self, caching: Caching, work: impl FnOnce(Instance<'_>) -> T) -> T {
        let chunk_map = self.chunk_map();
        let rates = self.rates();
        let service = chunk_service(&chunk_map, &self.curves());
        work(Instance {
            chunk_map: &chunk_map,
            service: &service,
            rates: &rates,
            budget_bytes: self.budget(),
            caching,
        })
    }
}

impl Assignment {
    pub fn to_plan(&self, chunk_map: &ChunkMap, mut name: impl FnMut(ObjectId) -> String) -> Plan {
        let planned = |object: ObjectId| PlannedObject {
            name: name(object),
            cached_chunks: self.cached_chunks[object as usize].into(),
            read_probabilities: self.read_probabilities[chunk_map.span(object)].to_vec(),
        };
        let objects = chunk_map.objects().map(planned).collect();
        Plan {
            format: Default::default(),
            bound_s: self.bound_s,
            convergence_s: self.convergence_s.clone(),
            objects,
        }
    }

    /// How many objects have each number of cached chunks.
    pub fn objects_by_cached_chunks(&self, chunk_map: &ChunkMap) -> Vec<u64> {
        let mut counts = vec![
            0;
            chunk_map
                .objects()
                .map(|object| chunk_map.k(object))
                .max()
                .unwrap_or(0)
                + 1
        ];
        for &cached in &self.cached_chunks {
            counts[usize::from(cached)] += 1;
        }
        counts
    }

    /// A plan made for this very problem.
    pub fn from_plan(plan: &Plan, problem: &Problem) -> Result<Self> {
        let planned = plan.objects.len();
        let objects = problem.objects.len();
        require!(
            planned == objects,
            "it has {planned} objects and the problem has {objects}; plan again"
        );
        let mut assignment = Self::default();
        for (index, (planned, object)) in plan.objects.iter().zip(&problem.objects).enumerate() {
            let renamed = (planned.name != object.name)
                .then(|| format!("the problem has \"{}\" here", excerpt(&object.name)));
            if let Some(fault) =
                renamed.or_else(|| fault_in(planned, object.k as usize, object.nodes.len()))
            {
                return Err(bad_input!(
                    "object {index} (\"{}\"): {fault}; plan again",
                    excerpt(&planned.name)
                ));
            }
            assignment.push(planned.cached_chunks, &planned.read_probabilities);
        }
        Ok(assignment)
    }

    /// An earlier bin's plan, matched by name. Objects that are new or changed start uncached.
    pub fn carried_over(plan: &Plan, problem: &Problem) -> Self {
        let by_name: HashMap<&str, &PlannedObject> = plan
            .objects
            .iter()
            .map(|object| (object.name.as_str(), object))
            .collect();
        let mut assignment = Self::default();
        for object in &problem.objects {
            let k = object.k as usize;
            let n = object.nodes.len();
            match by_name
                .get(object.name.as_str())
                .filter(|planned| fault_in(planned, k, n).is_none())
            {
                Some(planned) => {
                    assignment.push(planned.cached_chunks, &planned.read_probabilities)
                }
                None => assignment.push(0, &vec![k as f64 / n as f64; n]),
            }
        }
        assignment
    }

    fn push(&mut self, cached_chunks: usize, read_probabilities: &[f64]) {
        self.cached_chunks.push(cached_chunks as u8);
        self.read_probabilities
            .extend_from_slice(read_probabilities);
    }
}

fn fault_in(planned: &PlannedObject, k: usize, n: usize) -> Option<String> {
    let cached = planned.cached_chunks;
    let probabilities = &planned.read_probabilities;
    let sum: f64 = probabilities.iter().sum();
    if cached > k {
        Some(format!("`cached_chunks` is {cached}, above k = {k}"))
    } else if probabilities.len() != n
        || !probabilities
            .iter()
            .all(|share| (-1e-9..=1.0 + 1e-9).contains(share))
    {
        Some(format!(
            "`read_probabilities` must be {n} numbers from 0 to 1"
        ))
    } else {
        ((sum - (k - cached) as f64).abs() > 1e-3).then(|| {
            format!(
                "`read_probabilities` add up to {sum}, not k - d = {}",
                k - cached
            )
        })
    }
}
