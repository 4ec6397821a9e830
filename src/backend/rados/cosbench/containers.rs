//! A COSBench workload's objects on RADOS. A container is a namespace of one pool of ours.
//!
//! This layout is a stored format, since data outlives the run that prepared it. An object's first
//! 16 MiB are the RADOS object of its name, and segment i is `<name>\x1f<i>`; the first one that is
//! short is the last. Content follows from the two names alone, so any later run can check it.

use crate::backend::rados::data::dataset::failure;
use crate::ceph::buffer::Buffer;
use crate::ceph::cluster::Cluster;
use crate::ceph::ffi::{ALL_NAMESPACES, Address, Completion, Operation, Pool};
use crate::ceph::ownership::MARK;
use crate::engine::Failure;
use crate::experiment::cosbench::content_of;
use crate::files::json::FORMAT;
use crate::load::cosbench::{CosbenchFile, Task, Verb};
use anyhow::{Result, ensure};
use futures_util::{StreamExt, stream};
use nix::errno::Errno;
use serde_json::json;
use std::borrow::Cow;
use std::sync::Arc;
use std::time::Instant;
use tokio::task::spawn_blocking;

const SEGMENT_BYTES: usize = 16 << 20;
/// Up to this size, making or checking bytes takes less than handing them to another thread.
const INLINE_BYTES: usize = 256 << 10;

/// A task that succeeded.
#[derive(Clone, Copy)]
pub struct Finished {
    pub bytes: u64,
    pub at: Instant,
}

pub struct ContainerPool {
    pool: Pool,
    /// The same, over a connection on which listings time out too.
    listed: Pool,
    /// Whether any run wrote objects of several segments, or of zeros, here.
    segmented: bool,
    zeros: bool,
}

impl ContainerPool {
    /// Records in the pool's metadata what this file may write, and learns what earlier ones did.
    pub fn open(
        cluster: &Cluster,
        for_load: &Cluster,
        name: &str,
        file: &CosbenchFile,
    ) -> Result<Self> {
        let known = cluster
            .mon(json!({ "prefix": "osd pool application get", "pool": name, "app": MARK }))?;
        ensure!(
            known
                .get("format")
                .is_none_or(|format| format.as_str() == Some(&FORMAT.to_string())),
            "the pool {name} is from a newer sprout; use that one"
        );
        let note = |key: &str, holds: bool| -> Result<bool> {
            if holds && known.get(key).is_none() {
                let value = if key == "format" { FORMAT } else { 1 }.to_string();
                cluster.mon(json!({
                    "prefix": "osd pool application set",
                    "pool": name,
                    "app": MARK,
                    "key": key,
                    "value": value,
                }))?;
            }
            Ok(holds || known.get(key).is_some())
        };
        note("format", true)?;
        let segmented = note(
            "segmented",
            file.operations()
                .any(|operation| operation.largest_write() >= SEGMENT_BYTES as u64),
        )?;
        Ok(Self {
            segmented,
            zeros: note("zeros", file.operations().any(|operation| operation.zeros))?,
            pool: for_load.pool(name)?,
            listed: cluster.pool(name)?,
        })
    }

    pub fn is_empty(&self) -> Result<bool> {
        let mut empty = true;
        self.listed.list(ALL_NAMESPACES, |_| {
            empty = false;
            false
        })?;
        Ok(empty)
    }

    fn run(
        &self,
        task: &Task,
        segment: u64,
        operation: Operation,
    ) -> impl Future<Output = Completion> + use<> {
        let name = if segment == 0 {
            Cow::from(&task.object)
        } else {
            format!("{}\x1f{segment}", task.object).into()
        };
        self.pool.run(address(task, &name), operation)
    }

    /// `done` runs on librados's thread.
    pub fn start_read(&self, task: &Task, done: impl FnOnce(Completion) + Send + 'static) {
        self.pool
            .submit(address(task, &task.object), read_segment(), done);
    }

    /// Goes on from the first segment. Each is checked while the next is on its way, and the last
    /// after the clock has stopped.
    pub async fn finish_read(
        &self,
        task: &Task,
        mut segment: Completion,
    ) -> Result<Finished, Failure> {
        let content = content_of(task);
        let zeros = self.zeros;
        let start = |number: u64| self.run(task, number, read_segment());
        let mut offset = 0;
        loop {
            let Completion {
                result,
                at,
                operation: Operation::Read(mut into),
            } = segment
            else {
                return Err(Failure::Other);
            };
            into.truncate(result.unwrap_or(0));
            let length = result.map_err(failure)?;
            let next = (length == SEGMENT_BYTES).then(|| start(offset / SEGMENT_BYTES as u64 + 1));
            let is_intact = move || {
                content.matches(offset, &into) || (zeros && into.iter().all(|&byte| byte == 0))
            };
            if !work(length, is_intact).await? {
                return Err(Failure::Corrupt);
            }
            offset += length as u64;
            match next {
                Some(next) => segment = next.await,
                None => return Ok(Finished { bytes: offset, at }),
            }
        }
    }

    /// The first segment goes last, so that a reader never finds it without the rest.
    async fn write(&self, task: &Task) -> Result<Finished, Failure> {
        let content = content_of(task);
        let zeros = task.zeros;
        let mut at = Instant::now();
        for segment in (0..=task.bytes / SEGMENT_BYTES as u64).rev() {
            let offset = segment * SEGMENT_BYTES as u64;
            let length = (task.bytes - offset).min(SEGMENT_BYTES as u64) as usize;
            let bytes = work(length, move || {
                Buffer::filled(length, |out| {
                    if zeros {
                        out.fill(0)
                    } else {
                        content.fill(offset, out)
                    }
                })
            })
            .await?;
            let completion = self
                .run(task, segment, Operation::Write(Arc::new(bytes)))
                .await;
            at = completion.result.map(|_| completion.at).map_err(failure)?;
        }
        Ok(Finished {
            bytes: task.bytes,
            at,
        })
    }

    /// As in COSBench's S3 and Swift adaptors, deleting what is not there succeeds.
    async fn delete(&self, task: &Task) -> Result<Finished, Failure> {
        let mut segment = 0;
        loop {
            let Completion { result, at, .. } = self.run(task, segment, Operation::Remove).await;
            match result {
                Ok(_) if self.segmented => segment += 1,
                Ok(_) | Err(Errno::ENOENT) => return Ok(Finished { bytes: 0, at }),
                Err(errno) => return Err(failure(errno)),
            }
        }
    }

    /// One page of names, as an S3 listing gives.
    async fn list(self: &Arc<Self>, task: &Task) -> Result<Vec<String>, Failure> {
        let this = self.clone();
        let container = task.container.clone();
        let page = move || {
            let mut names = Vec::new();
            let listed = this.listed.list(&container, |address| {
                names.push(address.name.to_owned());
                names.len() < 1000
            });
            listed.map(|()| names).map_err(failure)
        };
        work(usize::MAX, page).await?
    }

    async fn empty_container(self: &Arc<Self>, task: &Task) -> Result<(), Failure> {
        let remove = |name: String| self.pool.run(address(task, &name), Operation::Remove);
        loop {
            let names = self.list(task).await?;
            if names.is_empty() {
                return Ok(());
            }
            let removals = stream::iter(names).map(remove).buffer_unordered(32);
            for completion in removals.collect::<Vec<Completion>>().await {
                if let Err(errno) = completion.result
                    && errno != Errno::ENOENT
                {
                    return Err(failure(errno));
                }
            }
        }
    }

    /// A read is cheaper through [`Self::start_read`].
    pub async fn perform(self: &Arc<Self>, task: &Task) -> Result<Finished, Failure> {
        match task.verb {
            Verb::Read => {
                let first = self.run(task, 0, read_segment()).await;
                return self.finish_read(task, first).await;
            }
            Verb::Write => return self.write(task).await,
            Verb::Delete => return self.delete(task).await,
            // A namespace exists once it has an object.
            Verb::CreateContainer => {}
            Verb::List => drop(self.list(task).await?),
            Verb::DeleteContainer => self.empty_container(task).await?,
        }
        Ok(Finished {
            bytes: 0,
            at: Instant::now(),
        })
    }
}

/// Of a RADOS object in the task's container.
fn address<'a>(task: &'a Task, name: &'a str) -> Address<'a> {
    Address {
        namespace: &task.container,
        key: "",
        name,
    }
}

fn read_segment() -> Operation {
    Operation::Read(Buffer::new(SEGMENT_BYTES))
}

async fn work<T: Send + 'static>(
    bytes: usize,
    job: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Failure> {
    if bytes <= INLINE_BYTES {
        Ok(job())
    } else {
        spawn_blocking(job).await.map_err(|_| Failure::Other)
    }
}
