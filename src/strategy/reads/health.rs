//! What a client knows of each node from its answers: which are slow, and which are silent.

use super::context::Context;
use crate::model::chunks::ChunkSet;
use crate::model::units::Seconds;
use crate::strategy::PendingRead;

#[derive(Clone)]
struct Node {
    outstanding: u32,
    /// A timeout after its last answer, or after the first read since it owed none.
    silent_at: Seconds,
    /// How long its last answer took.
    latency_s: Seconds,
    /// Set for a suspect, which failed or fell silent and has not answered since.
    probe_at: Option<Seconds>,
}

pub struct Health {
    nodes: Vec<Node>,
    suspects: usize,
    /// No node falls silent before this.
    next_look_at: Seconds,
}

impl Health {
    pub fn new(node_count: usize) -> Self {
        let node = Node {
            outstanding: 0,
            silent_at: f64::INFINITY,
            latency_s: 0.0,
            probe_at: None,
        };
        Self {
            nodes: vec![node; node_count],
            suspects: 0,
            next_look_at: f64::INFINITY,
        }
    }

    #[inline]
    pub fn asked(&mut self, context: &Context<'_>, chunk: usize) {
        let node = &mut self.nodes[context.node(chunk)];
        if node.outstanding == 0 {
            node.silent_at = context.now + context.timeout_s(chunk);
            self.next_look_at = self.next_look_at.min(node.silent_at);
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
        node.silent_at = context.now + context.timeout_s(chunk);
        self.next_look_at = self.next_look_at.min(node.silent_at);
        node.latency_s = context.now - request.times[chunk].sent_at;
        if node.probe_at.take().is_some() {
            self.suspects -= 1;
        }
    }

    /// When a node that owes an answer will have said nothing for a whole timeout. One that works
    /// through a long queue keeps putting that off.
    #[inline]
    pub fn silent_at(&self, context: &Context<'_>, chunk: usize) -> Seconds {
        self.nodes[context.node(chunk)].silent_at
    }

    /// A request that got its chunks elsewhere no longer waits, so none may see the timeout pass.
    #[inline]
    pub fn suspect_the_silent(&mut self, now: Seconds) {
        if now < self.next_look_at {
            return;
        }
        self.next_look_at = f64::INFINITY;
        for node in &mut self.nodes {
            if node.outstanding == 0 || node.probe_at.is_some() {
                continue;
            }
            if now >= node.silent_at {
                node.probe_at = Some(now);
                self.suspects += 1;
            } else {
                self.next_look_at = self.next_look_at.min(node.silent_at);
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
