use super::*;
use crate::model::seed;
use rand::RngExt;
use std::collections::HashMap;

fn setup(sizes: &[u64], budget_bytes: u64) -> StrategySetup {
    let mut chunk_map = ChunkMap::new(7);
    for &bytes in sizes {
        chunk_map.push(bytes, 4, &[0, 1, 2, 3, 4, 5, 6]);
    }
    let service = vec![Moments::gamma(0.01, 0.0); chunk_map.stored_chunks()].into();
    let adapting = Adapting::default();
    StrategySetup {
        chunk_map: chunk_map.into(),
        service,
        budget_bytes,
        chunk_timeout_s: None,
        adapting,
        replans: true,
        clients: 1,
        moved_bytes_per_s: Some(1000.0),
        writes: true,
        seed: 1,
    }
}

fn plan(cached_chunks: &[u8]) -> Arc<Assignment> {
    let first_unread = |&d: &u8| (0..7).map(move |chunk| f64::from(u8::from(chunk < 4 - d)));
    let read_probabilities = cached_chunks.iter().flat_map(first_unread).collect();
    Arc::new(Assignment {
        cached_chunks: cached_chunks.to_vec(),
        read_probabilities,
        ..Assignment::default()
    })
}

fn route(strategy: &mut dyn Strategy, now: f64, object: ObjectId) -> PendingRead {
    let mut read = PendingRead::default();
    read.restart(object);
    strategy.route(
        now,
        &Op {
            object,
            ..Op::default()
        },
        &mut read,
    );
    read
}

#[test]
fn functional_draws_k_minus_d_distinct_nodes_with_the_plans_marginals() {
    let probabilities = [1.0, 0.05, 0.7, 0.0, 0.45, 0.5, 0.3];
    let mut strategy = StrategyName::FUNCTIONAL.build(setup(&[400], 100));
    strategy.adopt(Arc::new(Assignment {
        read_probabilities: probabilities.to_vec(),
        ..(*plan(&[1])).clone()
    }));
    strategy.offer(0, &mut Vec::new());
    let draws = 200_000.0;
    let mut counts = [0.0; 7];
    for _ in 0..draws as usize {
        let read = route(&mut *strategy, 0.0, 0);
        assert_eq!((read.asked.len(), read.cached), (3, ChunkSet::of(7)));
        for chunk in read.asked.iter() {
            counts[chunk] += 1.0;
        }
    }
    for (count, probability) in counts.iter().zip(probabilities) {
        let sigma = f64::sqrt(draws * probability * (1.0 - probability));
        assert!(
            (count - draws * probability).abs() <= 4.0 * sigma,
            "{counts:?}"
        );
    }
}

#[test]
fn exact_copies_the_chunks_that_the_plan_does_not_read() {
    let mut strategy = StrategyName::EXACT.build(setup(&[400], 200));
    let read_probabilities = vec![0.4, 0.0, 0.4, 0.4, 0.4, 0.0, 0.4];
    strategy.adopt(Arc::new(Assignment {
        read_probabilities,
        ..(*plan(&[2])).clone()
    }));
    strategy.offer(0, &mut Vec::new());
    let read = route(&mut *strategy, 0.0, 0);
    assert_eq!(read.cached, [1, 5].into_iter().collect());
    assert!(read.asked.len() == 2 && (read.asked & read.cached).is_empty());
}

#[test]
fn lru_evicts_the_least_recently_used() {
    let mut strategy = StrategyName::LRU.build(setup(&[100, 100, 100, 999], 200));
    let mut changes = Vec::new();
    for object in [0, 1, 0, 2, 3] {
        strategy.offer(object, &mut changes);
    }
    assert_eq!(
        changes,
        [
            (0, Held::Whole),
            (1, Held::Whole),
            (1, Held::Nothing),
            (2, Held::Whole)
        ]
    );
}

#[test]
fn a_new_plan_adds_chunks_at_the_next_read_and_evicts_only_for_room() {
    for name in [StrategyName::FUNCTIONAL, StrategyName::EQUIVALENT_POOLS] {
        let mut strategy = name.build(setup(&[400; 3], 400));
        let held = |strategy: &dyn Strategy| [0, 1, 2].map(|object| strategy.cached_chunks(object));
        strategy.adopt(plan(&[4, 0, 0]));
        strategy.offer(0, &mut Vec::new());
        strategy.adopt(plan(&[0, 1, 3]));
        assert_eq!(held(&*strategy), [4, 0, 0]);
        strategy.offer(1, &mut Vec::new());
        assert_eq!(held(&*strategy), [3, 1, 0]);
        strategy.offer(2, &mut Vec::new());
        assert_eq!(held(&*strategy), [0, 1, 3]);
        strategy.invalidate(2, &mut Vec::new());
        assert_eq!(held(&*strategy), [0, 1, 0]);
    }
}

#[test]
fn no_cache_passes_its_budget_at_any_step_of_reads_writes_and_new_plans() {
    let mut random = seed::stream(1, "budget");
    let sizes: Vec<u64> = (0..40)
        .map(|object| {
            if object == 0 {
                0
            } else {
                random.random_range(1..5000)
            }
        })
        .collect();
    for name in [
        StrategyName::LRU,
        StrategyName::EXACT,
        StrategyName::FUNCTIONAL,
        StrategyName::ADAPTIVE,
        "s3-fifo".parse().unwrap(),
        "gdsf".parse().unwrap(),
        "belady".parse().unwrap(),
    ] {
        let mut strategy = name.build(setup(&sizes, 20_000));
        let mut memory = HashMap::new();
        let mut most = 0;
        for step in 0..20_000 {
            let object = random.random_range(0..40);
            let mut changes = Vec::new();
            if step % 200 == 0 {
                strategy.adopt(plan(
                    &sizes
                        .iter()
                        .map(|_| random.random_range(0..=4) * random.random_range(0..2))
                        .collect::<Vec<u8>>(),
                ));
            }
            if random.random_bool(0.1) {
                strategy.invalidate(object, &mut changes);
                assert_eq!(strategy.cached_chunks(object), 0);
            } else {
                strategy.recall(
                    &Op {
                        object,
                        ..Op::default()
                    },
                    &mut changes,
                );
            }
            for (object, held) in changes {
                let bytes = sizes[object as usize];
                memory.insert(
                    object,
                    match held {
                        Held::Nothing => 0,
                        Held::Whole => bytes,
                        Held::Chunks(chunks) => chunks.len() as u64 * bytes.div_ceil(4),
                    },
                );
                most = most.max(memory.values().sum());
            }
            assert_eq!(strategy.cached_bytes(), Some(memory.values().sum()));
        }
        assert!((19_000..=20_000).contains(&most), "{name}: {most}");
    }
}

#[test]
fn adaptive_avoids_a_queue_and_races_a_read_that_is_overdue() {
    let mut setup = setup(&[400], 200);
    setup.adapting.spare = crate::model::settings::Spare::Overdue;
    let mut strategy = StrategyName::ADAPTIVE.build(setup);
    strategy.adopt(plan(&[2]));
    strategy.offer(0, &mut Vec::new());
    let mut first = route(&mut *strategy, 0.0, 0);
    let second = route(&mut *strategy, 0.001, 0);
    assert!(first.asked.len() == 2 && (first.asked & second.asked).is_empty());
    let quick = first.asked.iter().next().unwrap();
    first.arrived = ChunkSet::of(quick);
    strategy.observe(0.01, &first, quick);
    while first.asked.len() == 2 {
        strategy.review(first.review_at, &mut first);
    }
    let spare = (first.outstanding() - first.given_up)
        .iter()
        .next()
        .unwrap();
    assert!(
        first.asked.len() == 3 && first.times[spare].sent_at < 0.04,
        "{first:?}"
    );
}

/// Writes object 0 while the nodes of `silent` say nothing. Returns the chunks that were written.
fn write(strategy: &mut dyn Strategy, mut now: f64, silent: ChunkSet) -> ChunkSet {
    let mut write = PendingRead::default();
    write.restart(0);
    let mut writes = strategy.chunk_writes().unwrap();
    writes.start(now, &mut write);
    loop {
        for chunk in (write.outstanding() - silent).iter() {
            write.arrived |= ChunkSet::of(chunk);
            writes.observe(now, &write, chunk);
        }
        match writes.review(now, &mut write) {
            WriteState::Waiting if !(write.outstanding() - silent).is_empty() => {}
            WriteState::Waiting if write.review_at.is_finite() => now = write.review_at,
            state => break assert_eq!(state, WriteState::Written),
        }
    }
    write.arrived
}

#[test]
fn no_read_asks_for_a_chunk_that_the_last_write_missed() {
    let mut random = seed::stream(1, "stale");
    for name in ["none+planned", "none+live"] {
        let mut strategy = name
            .parse::<StrategyName>()
            .unwrap()
            .build(setup(&[400], 0));
        strategy.adopt(plan(&[0]));
        let mut ever_read = ChunkSet::EMPTY;
        for turn in 0..300 {
            let now = 100.0 * f64::from(turn);
            let silent: ChunkSet = (0..random.random_range(0..3))
                .map(|_| random.random_range(0..7))
                .collect();
            let written = write(&mut *strategy, now, silent);
            // Every chunk that the read asks for fails, so it goes on to ask for all that it may.
            let mut read = route(&mut *strategy, now + 10.0, 0);
            while let Some(chunk) = read.outstanding().iter().next() {
                read.failed |= ChunkSet::of(chunk);
                strategy.observe(now + 10.0, &read, chunk);
                strategy.review(now + 10.0, &mut read);
            }
            assert!(
                written.len() >= 5 && read.asked == written,
                "{written:?} {read:?}"
            );
            ever_read |= read.asked;
            // The nodes answer again.
            write(&mut *strategy, now + 50.0, ChunkSet::EMPTY);
        }
        assert_eq!(ever_read.len(), 7);
    }
}

#[test]
fn a_shared_pools_evictions_wait_for_the_put_before_them_and_are_tried_again() {
    let name: StrategyName = "shared-whole".parse().unwrap();
    let mut strategy = name.build(setup(&[400; 4], 400));
    let mut take_in = |object: ObjectId, ended: &[(ObjectId, &cache::shared::Moves)]| {
        let mut cached = [0; 4];
        cached[object as usize] = 4;
        strategy.adopt(plan(&cached));
        let shared = strategy.shared().unwrap();
        for &(earlier, moves) in ended {
            shared.end_moves(earlier, moves);
        }
        shared.take_in(object)
    };
    let victims =
        |moves: &cache::shared::Moves| Vec::from_iter(moves.evicted.iter().map(|gone| gone.0));
    let first = take_in(0, &[]);
    // Object 0 is still on its way in.
    let second = take_in(1, &[]);
    assert!(!second.added.is_empty() && second.evicted.is_empty());
    let third = take_in(2, &[(0, &first), (1, &second)]);
    assert_eq!(victims(&third), [0, 1]);
    // Those evictions end with no word of success.
    assert_eq!(victims(&take_in(3, &[(2, &third)])), [0, 1, 2]);
}

#[test]
fn a_spare_is_sent_to_erratic_disks_and_not_to_save_a_fraction_of_a_millisecond() {
    let spares_of_500_reads = |mean_s: f64| {
        let mut setup = setup(&[400], 0);
        setup.service = vec![Moments::gamma(mean_s, mean_s * mean_s); 7].into();
        let mut strategy = "none+live".parse::<StrategyName>().unwrap().build(setup);
        let mut random = seed::stream(1, "service");
        let mut spares = 0;
        for now in (0..500).map(|number| 100.0 * mean_s * f64::from(number)) {
            let mut read = route(&mut *strategy, now, 0);
            spares += read.asked.len() - 4;
            for chunk in read.asked.iter() {
                read.arrived |= ChunkSet::of(chunk);
                let service_s = -mean_s * random.random::<f64>().ln();
                strategy.observe(now + service_s, &read, chunk);
            }
        }
        spares
    };
    assert!(spares_of_500_reads(0.01) > 100);
    assert_eq!(spares_of_500_reads(0.0005), 0);
}
