//! A workload's objects as RADOS objects: their names, their bytes, and loading them.
//!
//! An object is `o12`, and its chunks `o12.c0` and so on. What is larger than a segment goes on in
//! `o12.s1`, with a locator key that keeps all segments on the same OSDs.

use super::blueprint::{Role, pool_name};
use super::buffer::Buffer;
use super::cluster::Cluster;
use super::ffi::{Address, Completion, Operation, Pool};
use super::pg_map::PgMap;
use super::placement::object_name;
use crate::coding::{Codec, content::Content};
use crate::console::Progress;
use crate::driver::{Failure, Outcome};
use crate::interrupt;
use crate::model::chunks::{ChunkSet, Place, Source};
use crate::model::layout::{Layout, ObjectId};
use crate::model::profile::Profile;
use crate::model::seed;
use anyhow::{Result, anyhow};
use futures_util::{StreamExt, stream};
use nix::errno::Errno;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;
use tokio::sync::oneshot;

const LOADING_OBJECTS: u64 = 24;
const LOADING_BYTES: u64 = 256 << 20;

/// An object's or a chunk's bytes, segment by segment.
pub type Blob = Arc<[Arc<Buffer>]>;

/// Which version of each object each pool holds. An object that is absent is not there, or not known to be whole.
pub type Stock = hashbrown::HashMap<(Place, ObjectId), u32>;

pub fn failure(errno: Errno) -> Failure {
    match errno {
        Errno::ETIMEDOUT => Failure::Timeout,
        Errno::ENOENT => Failure::NotFound,
        _ => Failure::Other,
    }
}

pub struct Dataset {
    pub layout: Arc<Layout>,
    pools: BTreeMap<Place, Pool>,
    /// For each node, the locator keys that lead to it in the chunk pool.
    keys: Vec<Vec<String>>,
    segment_bytes: u64,
    codec: Codec,
}

/// Collects the completions of one object's parts, and reports them together and in order.
struct Join<F> {
    parts: Vec<Option<Completion>>,
    left: usize,
    done: Option<F>,
}

fn join<F: FnOnce(Vec<Completion>)>(count: usize, done: F) -> impl Fn(usize, Completion) + Clone {
    let shared = Arc::new(Mutex::new(Join {
        parts: (0..count).map(|_| None).collect(),
        left: count,
        done: Some(done),
    }));
    move |index, completion| {
        let mut join = shared.lock().unwrap_or_else(PoisonError::into_inner);
        (join.parts[index], join.left) = (Some(completion), join.left - 1);
        if let Some(done) = if join.left == 0 { join.done.take() } else { None } {
            done(join.parts.drain(..).flatten().collect());
        }
    }
}

fn last_time(parts: &[Completion]) -> Instant {
    parts.iter().map(|part| part.at).max().unwrap_or_else(Instant::now)
}

impl Dataset {
    /// `osds` lists the OSD of each of the layout's nodes.
    pub fn open(
        cluster: &Cluster,
        run: &str,
        places: &[Place],
        layout: Arc<Layout>,
        osds: &[u32],
        profile: &Profile,
    ) -> Result<Self> {
        let name = |place: Place| pool_name(run, Role::Data(place), profile.code);
        let pools =
            places.iter().map(|&place| Ok((place, cluster.pool(&name(place))?))).collect::<Result<_>>()?;
        let keys = if places.contains(&Place::Chunks) {
            PgMap::read(cluster, &name(Place::Chunks))?.keys(osds)?
        } else {
            Vec::new()
        };
        Ok(Self {
            layout,
            pools,
            keys,
            segment_bytes: profile.pools.segment_size.0,
            codec: Codec::new(profile.code.n, profile.code.k)?,
        })
    }

    fn content(object: ObjectId, version: u32) -> Content {
        Content(seed::combine(object.into(), version.into()))
    }

    /// Each segment's offset and length. An empty object is one empty segment.
    fn segments(&self, bytes: u64) -> impl ExactSizeIterator<Item = (u64, usize)> + use<> {
        let size = self.segment_bytes;
        (0..bytes.div_ceil(size).max(1) as usize)
            .map(move |index| (index as u64 * size, size.min(bytes - index as u64 * size) as usize))
    }

    /// The length of the RADOS object of this name in an (n,k) pool.
    pub fn segment_length(&self, name: &str) -> Option<u64> {
        let (object, segment) =
            name.strip_prefix('o').map(|rest| rest.split_once(".s").unwrap_or((rest, "0")))?;
        let object: ObjectId = object.parse().ok().filter(|object| self.layout.objects().contains(object))?;
        Some(self.segments(self.layout.bytes(object)).nth(segment.parse().ok()?)?.1 as u64)
    }

    fn bytes(&self, object: ObjectId, source: Source) -> u64 {
        match source {
            Source::Whole(place) => place.bytes(&self.layout, object),
            Source::Chunk(_) => self.layout.chunk_bytes(object),
        }
    }

    fn sources(&self, object: ObjectId, place: Place) -> Vec<Source> {
        if place == Place::Chunks {
            (0..self.layout.n(object) as u8).map(Source::Chunk).collect()
        } else {
            vec![Source::Whole(place)]
        }
    }

    fn submit(
        &self,
        object: ObjectId,
        source: Source,
        segment: usize,
        operation: Operation,
        done: impl FnOnce(Completion) + Send + 'static,
    ) {
        let base = object_name(object);
        let (place, mut name, key) = match source {
            Source::Whole(place) => (place, base.clone(), if segment > 0 { base.as_str() } else { "" }),
            Source::Chunk(chunk) => {
                let keys = &self.keys[self.layout.nodes(object)[usize::from(chunk)] as usize];
                (Place::Chunks, format!("{base}.c{chunk}"), keys[object as usize % keys.len()].as_str())
            }
        };
        if segment > 0 {
            name += &format!(".s{segment}");
        }
        self.pools[&place].submit(Address { namespace: "", key, name: &name }, operation, done);
    }

    /// Reads all segments side by side. One of the wrong length is corrupt.
    pub fn read(
        &self,
        object: ObjectId,
        source: Source,
        done: impl FnOnce(Result<Blob, Failure>, Instant) + Send + 'static,
    ) {
        let expected = self.segments(self.bytes(object, source));
        let report = join(expected.len(), move |parts: Vec<Completion>| {
            let at = last_time(&parts);
            let checked = |(part, (_, length)): (Completion, (u64, usize))| match (
                part.result.map_err(failure)?,
                part.operation,
            ) {
                (read, Operation::Read(mut into)) if read == length => {
                    into.truncate(length);
                    Ok(Arc::new(into))
                }
                _ => Err(Failure::Corrupt),
            };
            done(parts.into_iter().zip(expected).map(checked).collect(), at);
        });
        for (index, (_, length)) in self.segments(self.bytes(object, source)).enumerate() {
            // One byte more shows an object that has grown.
            let (report, into) = (report.clone(), Buffer::new(length + 1));
            self.submit(object, source, index, Operation::Read(into), move |completion| {
                report(index, completion)
            });
        }
    }

    pub async fn fetch(&self, object: ObjectId, source: Source) -> Outcome {
        let (sender, receiver) = oneshot::channel();
        self.read(object, source, move |blob, _| _ = sender.send(blob.map(drop)));
        receiver.await.unwrap_or(Err(Failure::Other))
    }

    /// `bytes` of the object's content, from `start`.
    pub fn generate(&self, object: ObjectId, version: u32, start: u64, bytes: u64) -> Blob {
        let segment = |(offset, length)| {
            Arc::new(Buffer::filled(length, |out| Self::content(object, version).fill(start + offset, out)))
        };
        self.segments(bytes).map(segment).collect()
    }

    /// The last one is padded with more of the content.
    pub fn data_chunks(&self, object: ObjectId, version: u32) -> Vec<(usize, Blob)> {
        let bytes = self.layout.chunk_bytes(object);
        (0..self.layout.k(object))
            .map(|chunk| (chunk, self.generate(object, version, chunk as u64 * bytes, bytes)))
            .collect()
    }

    /// The `wanted` chunks from k `known` ones, which are by rising number. Known ones are not copied.
    pub fn derive(&self, known: &[(usize, Blob)], wanted: ChunkSet) -> Vec<(usize, Blob)> {
        let missing = wanted - known.iter().map(|chunk| chunk.0).collect();
        let mut made: Vec<(usize, Vec<Arc<Buffer>>)> =
            missing.iter().map(|chunk| (chunk, Vec::new())).collect();
        for (segment, first) in known[0].1.iter().enumerate().filter(|_| !missing.is_empty()) {
            let inputs: Vec<(usize, &[u8])> =
                known.iter().map(|(chunk, blob)| (*chunk, &blob[segment][..])).collect();
            let mut buffers: Vec<Buffer> = missing.iter().map(|_| Buffer::new(first.len())).collect();
            let mut outputs: Vec<(usize, &mut [u8])> =
                missing.iter().zip(buffers.iter_mut().map(|buffer| &mut buffer[..])).collect();
            self.codec.derive(&inputs, &mut outputs).expect("k chunks of one object have one length");
            made.iter_mut().zip(buffers).for_each(|(chunk, buffer)| chunk.1.push(Arc::new(buffer)));
        }
        let kept = known.iter().filter(|chunk| wanted.contains(chunk.0)).cloned();
        let mut chunks: Vec<(usize, Blob)> =
            kept.chain(made.into_iter().map(|(chunk, segments)| (chunk, segments.into()))).collect();
        chunks.sort_by_key(|chunk| chunk.0);
        chunks
    }

    /// Whether these blobs, one after another, are the start of the object's content.
    pub fn is_intact<'a>(object: ObjectId, version: u32, blobs: impl IntoIterator<Item = &'a Blob>) -> bool {
        let mut offset = 0;
        blobs.into_iter().flat_map(|blob| blob.iter()).all(|segment| {
            offset += segment.len() as u64;
            Self::content(object, version).matches(offset - segment.len() as u64, segment)
        })
    }

    /// Makes and codes the bytes, so it belongs on a blocking thread.
    pub fn write(
        &self,
        object: ObjectId,
        version: u32,
        places: &[Place],
        done: impl FnOnce(Result<(), Errno>, Instant) + Send + 'static,
    ) {
        let mut parts = Vec::new();
        for &place in places {
            let blobs = match place {
                Place::Chunks => {
                    self.derive(&self.data_chunks(object, version), ChunkSet::range(0..self.layout.n(object)))
                }
                _ => vec![(0, self.generate(object, version, 0, place.bytes(&self.layout, object)))],
            };
            for (source, (_, blob)) in self.sources(object, place).into_iter().zip(blobs) {
                parts.extend(
                    blob.iter()
                        .enumerate()
                        .map(|(segment, bytes)| (source, segment, Operation::Write(bytes.clone()))),
                );
            }
        }
        self.submit_all(object, parts, done);
    }

    fn submit_all(
        &self,
        object: ObjectId,
        parts: Vec<(Source, usize, Operation)>,
        done: impl FnOnce(Result<(), Errno>, Instant) + Send + 'static,
    ) {
        let report = join(parts.len(), move |parts: Vec<Completion>| {
            done(parts.iter().try_for_each(|part| part.result.map(drop)), last_time(&parts))
        });
        for (index, (source, segment, operation)) in parts.into_iter().enumerate() {
            let report = report.clone();
            self.submit(object, source, segment, operation, move |completion| report(index, completion));
        }
    }

    /// How many objects to move at once, outside measuring.
    pub fn concurrency(&self) -> usize {
        let largest = self.layout.objects().map(|object| self.layout.bytes(object)).max().unwrap_or(0);
        (LOADING_BYTES / largest.max(1)).clamp(1, LOADING_OBJECTS) as usize
    }

    /// Writes those of `wanted` that the stock lacks.
    pub async fn load(self: &Arc<Self>, stock: &mut Stock, mut wanted: Vec<(Place, ObjectId)>) -> Result<()> {
        wanted.retain(|entry| !stock.contains_key(entry));
        wanted.sort_unstable();
        wanted.dedup();
        let weight = |object: ObjectId| self.layout.bytes(object) + (64 << 10);
        let mut progress = Progress::new("prepare", wanted.iter().map(|entry| weight(entry.1)).sum());
        let write = async |(place, object): (Place, ObjectId)| {
            let (dataset, (sender, receiver)) = (self.clone(), oneshot::channel());
            tokio::task::spawn_blocking(move || {
                dataset.write(object, 0, &[place], move |result, _| _ = sender.send(result))
            });
            (place, object, receiver.await.unwrap_or(Err(Errno::ECANCELED)))
        };
        let mut writes = stream::iter(wanted).map(write).buffer_unordered(self.concurrency());
        while let Some((place, object, result)) = writes.next().await {
            interrupt::check()?;
            result.map_err(|errno| write_error(&object_name(object), errno))?;
            stock.insert((place, object), 0);
            progress.advance(weight(object));
        }
        Ok(())
    }

    /// Deletes the stock's objects. It gives up at the first failure, since deleting the pools comes next.
    pub async fn unload(&self, stock: &Stock) {
        let remove = async |&(place, object): &(Place, ObjectId)| {
            let segments = |source: Source| {
                (0..self.segments(self.bytes(object, source)).len())
                    .map(move |segment| (source, segment, Operation::Remove))
            };
            let (sender, receiver) = oneshot::channel();
            self.submit_all(
                object,
                self.sources(object, place).into_iter().flat_map(segments).collect(),
                move |result, _| _ = sender.send(result),
            );
            matches!(receiver.await, Ok(Ok(()) | Err(Errno::ENOENT)))
        };
        let mut progress = Progress::new("cleanup", stock.len() as u64);
        let mut removals = stream::iter(stock.keys()).map(remove).buffer_unordered(64);
        while removals.next().await == Some(true) && !interrupt::requested() {
            progress.advance(1);
        }
    }
}

pub fn write_error(name: &str, errno: Errno) -> anyhow::Error {
    let remedy = match errno {
        Errno::EPERM | Errno::EACCES => "give the user `allow *` on osd",
        Errno::ENOSPC | Errno::EDQUOT => "free some space, or use fewer or smaller objects",
        Errno::ETIMEDOUT => "see `ceph health detail`, or raise limits.op_timeout",
        _ => "see `ceph health detail`",
    };
    anyhow!("cannot write the object {name} ({}); {remedy}", errno.desc())
}
