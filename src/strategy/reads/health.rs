//! What a client knows of each node from its answers: which are slow, and which are silent.

use super::context::Context;
use crate::model::chunks::ChunkSet;
use crate::model::units::Seconds;
use crate::strategy::PendingRead;

#[derive(Clone)]
struct Node {
    outstanding: u32,
    /// Its last answer, or the first read after it had nothing left to answer.
    quiet_since: Seconds,
    /// How long its last answer took.
    latency_s: Seconds,
    /// Set for a suspect, which failed or fell silent and has not answered since.
    probe_at: Option<Seconds>,
}

pub struct Health {
    nodes: Vec<Node>,
    suspects: usize,
}

impl Health {
    pub fn new(node_count: usize) -> Self {
        let node = Node {
            outstanding: 0,
            quiet_since: f64::NEG_INFINITY,
            latency_s: 0.0,
            probe_at: None,
        };
        Self {
            nodes: vec![node; node_count],
            suspects: 0,
        }
    }

    #[inline]
    pub fn asked(&mut self, context: &Context<'_>, chunk: usize) {
        let node = &mut self.nodes[context.node(chunk)];
        if node.outstanding == 0 {
            node.quiet_since = context.now;
        }
        node.outstanding += 1;
    }

    /// The node has answered for this chunk, or the chunk has failed.
    #[inline]
    pub fn ended(&mut self, context: &Context<'_>, request: &PendingRead, chunk: usize) {
        let node = &mut self.nodes[context.node(chunk)];
        node.outstanding = node.outstanding.saturating_sub(1);
        if !request.arrived.contains(chunk) {
            return self.suspect(context, chunk);
        }
        node.quiet_since = context.now;
        node.latency_s = context.now - request.times[chunk].sent_at;
        if node.probe_at.take().is_some() {
            self.suspects -= 1;
        }
    }

    /// When a node that owes an answer will have said nothing for a whole timeout. One that works
    /// through a long queue keeps putting that off.
    #[inline]
    pub fn silent_at(&self, context: &Context<'_>, chunk: usize) -> Seconds {
        self.nodes[context.node(chunk)].quiet_since + context.timeout_s(chunk)
    }

    /// A request that got its chunks elsewhere no longer waits, so none may see the timeout pass.
    #[inline]
    pub fn suspect_the_silent(&mut self, context: &Context<'_>, chunks: ChunkSet) {
        for chunk in chunks.iter() {
            let node = &self.nodes[context.node(chunk)];
            let is_awaited = node.outstanding > 0 && node.probe_at.is_none();
            if is_awaited && context.now >= self.silent_at(context, chunk) {
                self.suspect(context, chunk);
            }
        }
    }

    pub fn latency_s(&self, context: &Context<'_>, chunk: usize) -> Seconds {
        self.nodes[context.node(chunk)].latency_s
    }

    pub fn suspect(&mut self, context: &Context<'_>, chunk: usize) {
        let probe_at = context.now + context.timeout_s(chunk);
        let node = &mut self.nodes[context.node(chunk)];
        if node.probe_at.replace(probe_at).is_none() {
            self.suspects += 1;
        }
    }

    pub fn is_probe_due(&self, context: &Context<'_>, chunk: usize) -> bool {
        let probe_at = self.nodes[context.node(chunk)].probe_at;
        probe_at.is_some_and(|probe_at| probe_at <= context.now)
    }

    #[inline]
    pub fn on_suspects(&self, context: &Context<'_>, chunks: ChunkSet) -> ChunkSet {
        if self.suspects == 0 {
            return ChunkSet::EMPTY;
        }
        let is_on_suspect = |&chunk: &usize| self.is_suspect(context.node(chunk));
        chunks.iter().filter(is_on_suspect).collect()
    }

    pub fn is_suspect(&self, node: usize) -> bool {
        self.nodes[node].probe_at.is_some()
    }
}
